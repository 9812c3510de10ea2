"""toulbar2's `.cfn` format, with table functions only: JSON whose quotes, commas and field names are optional."""

import re
from collections.abc import Iterator
from decimal import Decimal

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_decimal
from portfolio.preprocess.model.instance import NetworkInstance
from portfolio.preprocess.model.tables import Entry, Table, check_domains, check_table, network_from_tables

_TOKEN = re.compile(r'"[^"\n]*"|#.*|[{}\[\]\n]|[^\s,:{}\[\]"]+')
_NUMBER = re.compile(r"(?i)[-+]?(\d|\.\d|inf).*")
_INDEX = re.compile(r"-?[0-9]{1,18}")


class Group(list["Group | str"]):
    """What stands between a pair of braces or brackets, which the format does not tell apart."""

    line = 1

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.line)

    def fields(self) -> dict[str, "Group | str"]:
        names = self[0::2]
        if len(self) % 2 or not all(isinstance(name, str) for name in names):
            raise self.error("expected pairs of a field's name and its value")
        return {str(name).lower(): value for name, value in zip(names, self[1::2], strict=True)}

    def name_fields(self, *names: str) -> None:
        """Fields come in a fixed order, so their names may be left out. Put those back."""
        if self and not any(isinstance(item, str) and item.lower() in names for item in self[::2][: len(self) // 2]):
            if len(self) != len(names):
                raise self.error(f"expected the fields {', '.join(names)}")
            self[:] = [item for pair in zip(names, self, strict=True) for item in pair]

    def group(self, name: str) -> "Group":
        value = self.fields().get(name)
        if not isinstance(value, Group):
            raise self.error(f"expected the field {name!r}, holding a list or an object")
        return value

    def words(self) -> list[str]:
        if not all(isinstance(item, str) for item in self):
            raise self.error("expected a flat list")
        return list(map(str, self))


def read_cfn(data: bytes, _: Hints) -> NetworkInstance:
    root = _parse(data.decode(errors="surrogateescape"))
    root.name_fields("problem", "variables", "functions")
    problem = root.group("problem")
    problem.name_fields("name", "mustbe")
    bound = problem.fields().get("mustbe")
    if not isinstance(bound, str) or bound[:1] not in ("<", ">"):
        raise problem.error("expected 'mustbe' with a bound such as \"<100\"")
    places = len(bound.partition(".")[2])
    reader = _Reader(root.group("variables"))
    functions = list(_named(root.group("functions")))
    for _name, function in functions:
        if isinstance(function, Group) and function and isinstance(function[0], Group):
            middle = (
                ["defaultcost" if isinstance(function[1], str) and _NUMBER.fullmatch(function[1]) else "type"]
                if len(function) > 2
                else []
            )
            function.name_fields("scope", *middle, "costs")
    by_name = dict(functions)
    tables = [reader.table(function, by_name) for _, function in functions]
    limit = _cost(bound[1:], problem)
    return network_from_tables(reader.domains, tables, limit, 1 if bound[0] == "<" else -1, min(places, 18))


def _parse(text: str) -> Group:
    stack = [Group()]
    line = 1
    for token in _TOKEN.findall(text):
        if token == "\n":
            line += 1
        elif token in "{[":
            stack.append(Group())
            stack[-1].line = line
            stack[-2].append(stack[-1])
        elif token in "}]":
            if len(stack) == 1:
                raise InputError(f"unexpected {token!r}", line)
            stack.pop()
        elif token[0] != "#":
            stack[-1].append(token.strip('"'))
    if len(stack) > 2:  # published files lack the outermost brace, and that alone loses nothing
        raise InputError("the file ends inside a list or object; is it cut off?", line)
    if len(stack[0]) != 1 or not isinstance(stack[0][0], Group):
        raise InputError("expected one object in braces", 1)
    return stack[0][0]


def _named(group: Group) -> Iterator[tuple[str | None, Group | str]]:
    """The entries of a list whose entries may each have a name before them."""
    items = iter(group)
    for item in items:
        if isinstance(item, Group) or _INDEX.fullmatch(item):
            yield None, item
        elif (value := next(items, None)) is None:
            raise group.error(f"{item!r} has no definition")
        else:
            yield item, value


def _cost(word: str, place: Group) -> Decimal | None:
    try:
        return None if word.lower().lstrip("+-") in ("inf", "infinity") else to_decimal(word)
    except InputError as error:
        raise place.error(error.cause) from None


def _index(word: str, names: dict[str, int], place: Group, what: str) -> int:
    if word not in names and not _INDEX.fullmatch(word):
        raise place.error(f"unknown {what} {word!r}")
    return names[word] if word in names else int(word)


class _Reader:
    def __init__(self, variables: Group) -> None:
        self.names: dict[str, int] = {}
        self.domains: list[int] = []
        self.value_names: list[dict[str, int]] = []
        for name, domain in _named(variables):
            if name in self.names:
                raise variables.error(f"the variable {name!r} is defined twice")
            if name is not None:
                self.names[name] = len(self.domains)
            values = domain.words() if isinstance(domain, Group) else []
            size = len(values) if isinstance(domain, Group) else _index(domain, {}, variables, "domain size")
            if size < 0:
                raise variables.error("interval domains (negative sizes) are not supported")
            self.domains.append(size)
            self.value_names.append({value: index for index, value in enumerate(values)})
        check_domains(self.domains, variables.line)

    def table(self, function: Group | str, by_name: dict[str | None, Group | str]) -> Table:
        if not isinstance(function, Group):
            raise InputError(f"expected a function, found {function!r}", 1)
        if "type" in function.fields():
            raise function.error(f"the function type {function.fields()['type']!r} is not supported; only tables are")
        scope = self._scope(function)
        source = function
        if isinstance(name := function.fields().get("costs"), str):
            shared = by_name.get(name)
            if not isinstance(shared, Group):
                raise function.error(f"the shared table {name!r} is not defined")
            source = shared
        words = source.group("costs").words()
        default = source.fields().get("defaultcost")
        if default is None:
            table = Table(scope, [_cost(word, source) for word in words])
        else:
            table = Table(scope, self._tuples(words, self._scope(source), source), _cost(str(default), source))
        check_table(table, self.domains, function.line)
        return table

    def _scope(self, function: Group) -> list[int]:
        scope = [_index(word, self.names, function, "variable") for word in function.group("scope").words()]
        check_table(Table(scope, {}), self.domains, function.line)
        return scope

    def _tuples(self, words: list[str], scope: list[int], place: Group) -> dict[tuple[int, ...], Entry]:
        width = len(scope) + 1
        if len(words) % width:
            raise place.error(f"expected tuples of {len(scope)} values and a cost")
        names = [self.value_names[variable] for variable in scope]
        listed: dict[tuple[int, ...], Entry] = {}
        for start in range(0, len(words), width):
            *values, cost = words[start : start + width]
            indices = (_index(word, known, place, "value") for word, known in zip(values, names, strict=True))
            listed[tuple(indices)] = _cost(cost, place)
        return listed
