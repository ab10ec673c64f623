-- A journal as format version 1 wrote it. Every release must open it, so never change this file.
PRAGMA application_id = 1818453879;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE events (
    sequence INTEGER PRIMARY KEY,
    run INTEGER NOT NULL,
    at_s REAL NOT NULL,
    utc_s REAL NOT NULL,  -- by the clock as it stood then
    body TEXT NOT NULL  -- JSON
);
INSERT INTO "events" VALUES(1,1,0.0,1773475200.0,'{"type":"transition","state":"off","reason":"the gateway has started","previous":null}');
INSERT INTO "events" VALUES(2,1,0.0,1773475200.0,'{"type":"transition","state":"passable","reason":"the diagnostic port says open","previous":"off"}');
INSERT INTO "events" VALUES(3,1,5.0,1.77347520499999523162e+09,'{"type":"transition","state":"wait_for_closing","reason":"the diagnostic port says closing","previous":"passable"}');
INSERT INTO "events" VALUES(4,1,17.0,1.77347521699998378753e+09,'{"type":"transition","state":"train_crossing","reason":"the diagnostic port says closed","previous":"wait_for_closing"}');
INSERT INTO "events" VALUES(5,1,57.0,1.77347525699994564051e+09,'{"type":"transition","state":"wait_for_opening","reason":"the diagnostic port says opening","previous":"train_crossing"}');
INSERT INTO "events" VALUES(6,1,65.0,1.77347526499993801123e+09,'{"type":"transition","state":"passable","reason":"the diagnostic port says open","previous":"wait_for_opening"}');
INSERT INTO "events" VALUES(7,1,70.0,1.77347526999993324275e+09,'{"type":"transition","state":"off","reason":"the gateway has stopped","previous":"passable"}');
INSERT INTO "events" VALUES(8,2,0.0,1773475800.0,'{"type":"transition","state":"off","reason":"the gateway has started","previous":null}');
INSERT INTO "events" VALUES(9,2,0.0,1773475800.0,'{"type":"transition","state":"off","reason":"the gateway has stopped","previous":"off"}');
INSERT INTO "events" VALUES(10,3,0.0,1773476100.0,'{"type":"transition","state":"off","reason":"the gateway has started","previous":null}');
INSERT INTO "events" VALUES(11,3,0.0,1773476100.0,'{"type":"alarm","name":"discrepancy","active":true,"detail":"open by hall, but closed by train"}');
INSERT INTO "events" VALUES(12,3,0.0,1773476100.0,'{"type":"request","status":"granted","reason":"the interlocking has opened the crossing"}');
CREATE TABLE inputs (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL,
    serial INTEGER NOT NULL,  -- from 0 in each run; a missing one is a gap
    from_s REAL NOT NULL,
    until_s REAL NOT NULL,
    lines BLOB NOT NULL  -- zlib; each line is JSON: [ms since the line before, source, observation]
);
INSERT INTO "inputs" VALUES(1,1,0,0.0,0.0,X'789C8B36D031D0A9562AA92C4855B2524ACECFCB4B4D2E494D51AA8DE58A46914A492C4954D28150564A21864E6E21E9F9B6207500BDB01436');
INSERT INTO "inputs" VALUES(2,1,1,0.0,5.0,X'789C8B36343030D031D0A9562AA92C4855B2524A492C4954D28150564A21864E6E21E9F9B64AB5B15CD1835C69A0414540A8418E7F5039443900748D3E1C');
INSERT INTO "inputs" VALUES(3,1,2,5.0,17.0,X'789C8B36343030D031D0A9562AA92C4855B2524A492C4954D28150564A81061501A10639FE41E5F9B64AB5B15CD1A3CA47AAF23057E7745BB072005D10A364');
INSERT INTO "inputs" VALUES(4,1,3,17.0,57.0,X'789C8B36343030D031D0A9562AA92C4855B2524A492C4954D28150564A81061501A10661AECEE9B6B64AB5B15CD1A3CA47958F2A1F553EAA7C54F9A87284F2104327B790EC1CFFA0F27CB072007A7B10FE');
INSERT INTO "inputs" VALUES(5,1,4,57.0,65.0,X'789C8B36343030D031D0A9562AA92C4855B2524A492C4954D28150564A21864E6E21D939FE41E5F9B64AB5B15CD1A3CA29509E0E510A005E666BA1');
INSERT INTO "inputs" VALUES(6,1,5,65.0,70.0,X'789C8B36343030D031D0A9562AA92C4855B2524A492C4954D28150564A21864E6E21E9F9B64AB5B15CD103AD140050A63075');
INSERT INTO "inputs" VALUES(7,3,0,0.0,0.0,X'789C4D50416E84300CBCF71595CF6914A245B47C05AD222F311035902849CBA2AA7FAF814ABB174B33F6CCD8EE9450E207CA16095AC838474F20E01BFD176568BB8B524A5435D7AB001CC930A9A45297DFEB4BC79D87B62474CBE0EEACCE058B0B8B7116DAA679D66901773343FBC6BEB216B01DA0A9A466104376878E520A69EF68A9044C84D62DA3B13442FBAE762A47226BE6C8A65A4B36BD61FFB962B24C0CE8337166DF93A7742EC293FAC817E06919CBB49B7F303EAFD08F2B12C5900AD9FF2B762A62CE783BDE3224CA931978390EAA647DCA9F1EE8432E3CB74E1B8325BCE292574AC0737F0A596F5C');
CREATE TABLE journal (
    id TEXT NOT NULL,
    published INTEGER NOT NULL  -- the last sequence number that the broker acknowledged
);
INSERT INTO "journal" VALUES('75981942',3);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    token TEXT NOT NULL UNIQUE,
    started_utc_s REAL NOT NULL,  -- by the clock as it stood at the run's last write
    length_s REAL NOT NULL,
    chunks INTEGER NOT NULL,  -- how many serial numbers its inputs have used
    release TEXT NOT NULL,
    sources TEXT NOT NULL,
    rules_digest TEXT NOT NULL
);
INSERT INTO "runs" VALUES(1,'7425a72f8d6440f3',1.77347519999993324286e+09,70.0,6,'0.1.0','diagnostic','52a80e4409c4e539');
INSERT INTO "runs" VALUES(2,'5a4081062f19c098',1773475800.0,0.0,0,'0.1.0','diagnostic','52a80e4409c4e539');
INSERT INTO "runs" VALUES(3,'9c76041c390fec08',1773476100.0,0.0,1,'0.1.0','hall with 2 inputs, train, interlocking','0000000000000000');
COMMIT;
