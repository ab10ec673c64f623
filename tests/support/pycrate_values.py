"""Random messages drawn from pycrate's own types, and pycrate's values in the shapes of ours."""

_UNKNOWN = "_ext_"  # how pycrate names what a later edition added
_UNASSIGNED_REGION = 200


def draw(asn1, random, later_edition=False):
    """A value for a pycrate type. `later_edition` adds unknown parts at extension markers."""

    def extend():
        return later_edition and asn1._ext is not None and random.random() < 0.3

    def inner(member):
        return draw(member, random, later_edition)

    match asn1.TYPE:
        case "SEQUENCE" if "regionId" in asn1._cont:
            content = random.randbytes(random.choice((1, 5, 130)))
            return {"regionId": _UNASSIGNED_REGION, "regExtValue": ("_unk_004", content)}
        case "SEQUENCE":
            present = (
                (name, member)
                for name, member in asn1._cont.items()
                if name in asn1._root_mand or random.random() < 0.6
            )
            value = {name: inner(member) for name, member in present}
            if extend():  # here pycrate counts from 1
                value[f"{_UNKNOWN}{len(asn1._ext) + random.randint(1, 3)}"] = random.randbytes(3)
            return value
        case "CHOICE" if extend():
            return f"{_UNKNOWN}{len(asn1._ext)}", random.randbytes(3)
        case "CHOICE":
            name = random.choice(list(asn1._cont))
            return name, inner(asn1._cont[name])
        case "ENUMERATED":
            return f"{_UNKNOWN}{len(asn1._ext)}" if extend() else random.choice(list(asn1._cont))
        case "SEQUENCE OF":
            least, most = bounds(asn1._const_sz)
            return [inner(asn1._cont) for _ in range(random.randint(least, min(least + 1, most)))]
    return _draw_simple(asn1, random, later_edition)


def _draw_simple(asn1, random, later_edition):
    if asn1.TYPE == "BOOLEAN":
        return random.random() < 0.5
    if asn1.TYPE == "NULL":
        return 0
    constraint = asn1._const_val if asn1.TYPE == "INTEGER" else asn1._const_sz
    least, most = bounds(constraint)
    number = random.choice((least, most, random.randint(least, most), random.randint(least, most)))
    if later_edition and constraint.ext is not None and random.random() < 0.3:
        number = most + random.randint(1, 20)
    match asn1.TYPE:
        case "INTEGER":
            return number
        case "BIT STRING":
            return random.getrandbits(number), number
        case "OCTET STRING":
            return random.randbytes(number)
    letters = {"NumericString": " 0123456789", "UTF8String": "aß€ "}.get(asn1.TYPE, "aZ09 ~\t")
    return "".join(random.choices(letters, k=number))


def bounds(constraint):
    (only,) = constraint.root
    return (only, only) if isinstance(only, int) else (only.lb, only.ub)


def ours(asn1, value):
    """What our decoder should give for one of pycrate's values."""
    match asn1.TYPE:
        case "SEQUENCE":
            defaults = {name: m._def for name, m in asn1._cont.items() if m._def is not None}
            known = (name for name in value if name in asn1._cont)
            return defaults | {name: ours(asn1._cont[name], value[name]) for name in known}
        case "CHOICE":
            name, chosen = value
            return (name, ours(asn1._cont[name], chosen)) if name in asn1._cont else (None, None)
        case "ENUMERATED":
            return value if value in asn1._cont else None
        case "SEQUENCE OF":
            return [ours(asn1._cont, item) for item in value]
        case "BIT STRING":
            number, size = value
            return (number << -size % 8).to_bytes((size + 7) // 8), size
        case "OPEN_TYPE":
            name, content = value
            return content if name.startswith("_unk") else asn1._get_val_obj(name).to_uper(content)
        case "NULL":
            return None
    return value
