"""Parse regime expressions into plain lists. Nothing here runs the user's text.

A parsed expression is `[operator, operand, ...]`, with `["column", name]` and `["label", text]`
as leaves, so it can be stored in JSON. `evaluation.evaluate` computes it.
"""

import ast
import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal

from odtr.errors import InputError
from odtr.messages import expressions as say
from odtr.messages.message import Message
from odtr.spec import limits
from odtr.spec.labels import (
    NUMBER,
    USUAL,
    WORDS,
    as_code,
    as_label,
    identity,
    is_number,
    is_text,
    position,
    tidy,
)
from odtr.spec.summaries import SUMMARIES

Tree = list[Any]
# (column, lag) -> its variable (None before the first stage) and its levels (None for numbers)
Resolver = Callable[[str, int], tuple[str | None, list[str] | None]]
# What becomes of starts_with(). It is `listed` as the levels that begin so, or `kept` for a caller
# who has the cells as they were written. It is `refused` in a tree that a rule stores, where a list
# would miss a new patient's new code.
Prefixes = Literal["listed", "kept", "refused"]

CHANCE = "chance()"  # a resolver refuses this and `USUAL` where they mean nothing
# Asked for at a lag, by a summary. A resolver gives None if nobody has such a stage, "" if everyone
# has, and otherwise a variable that is 1 for those who have.
EARLIER = "an earlier stage()"
_TOKEN = re.compile(
    rf"""\s*(?:`(?P<quoted>[^`]+)`|(?P<text>'[^']*'|"[^"]*")|(?P<name>[^\W\d][\w.]*)"""
    rf"|(?P<symbol>&&?|\|\|?|[<>=!]=|[-+*/<>!(),\[\]])|(?P<number>{NUMBER}))"
)
_BARE_DATE = re.compile(
    r"(?:(?:19|20)\d\d([-/])\d\d?\1\d\d?|\d\d?([-/])\d\d?\2(?:19|20)\d\d)(?![\d.])"
)
_LENGTH = re.compile(rf"\s*,\s*({NUMBER})\s*\)")
_CALL = re.compile(r"\s*\(")
_RUN = 50  # terms of a sum
_SYMBOLS = {"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"}
_KEYWORDS = {"and", "or", "not", "if", "else", "in"}
_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.And: "and", ast.Or: "or",
    ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
}  # fmt: skip


@dataclass(frozen=True)
class Parsed:
    tree: Tree
    is_condition: bool = False
    levels: list[str] | None = None  # the labels it can take, if it is a label or a category
    absent: tuple[Message, ...] = ()  # a note on each list of labels that the data partly lack

    @property
    def is_text(self) -> bool:
        return any(map(is_text, self.levels or []))


def parse(
    text: str, resolve: Resolver, *, any_label: bool = False, prefixes: Prefixes = "listed"
) -> Parsed:
    """A label that its column never has is refused, unless `any_label` or others of its list are
    there."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise InputError(say.expression_too_long(limits.EXPRESSION_CHARACTERS))
    source, leaves = _tokenize(text)
    try:
        body = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        if source.count("+") + source.count("-") >= limits.SUM_TERMS:
            raise InputError(say.sum_too_long(limits.SUM_TERMS)) from None
        raise InputError(say.unreadable_expression()) from None
    builder = _Builder(leaves, resolve, any_label, prefixes)
    return replace(builder.build(body, 0), absent=tuple(builder.absent))


def refuse_choices(name: str) -> None:
    if name in (USUAL, CHANCE):
        raise InputError(say.choice_outside_regime(name))


def beginning_with(prefixes: Sequence[str], labels: Sequence[str]) -> dict[str, list[int]]:
    """For each prefix, the places of the labels that begin with it, whatever their case."""
    ordered = sorted((x.casefold(), k) for k, x in enumerate(labels))
    found = {}
    for prefix in prefixes:
        start, end = (bisect_left(ordered, (prefix.casefold() + x,)) for x in ("", "\U0010ffff"))
        found[prefix] = [k for _, k in ordered[start:end]]
    return found


def as_written(column: str) -> str:
    """A column's name as an expression must have it."""
    return (
        column
        if re.fullmatch(r"[^\W\d][\w.]*", column) and any(mentions(column))
        else f"`{column}`"
    )


def columns_in(tree: Tree) -> list[str]:
    if tree[0] in ("column", "label"):
        return [tree[1]] if tree[0] == "column" else []
    return list(dict.fromkeys(name for operand in tree[1:] for name in columns_in(operand)))


def rewritten(tree: Tree, change: Callable[[Tree], Tree | None]) -> Tree:
    """With each node replaced by what `change` makes of it, if anything."""
    if (changed := change(tree)) is not None:
        return changed
    if tree[0] in ("column", "label"):
        return tree
    return [tree[0], *(rewritten(operand, change) for operand in tree[1:])]


@lru_cache(256)  # a list of thousands of codes is asked about many times
def mentions(text: str) -> tuple[tuple[str, int, int], ...]:
    """Each column that a text names, and where. `since(x)` counts as one, as does
    `before(x, 30)`."""
    found, before = [], ("", "")
    for token in _TOKEN.finditer(text):
        name = token["quoted"] or token["name"]
        is_word = name in _KEYWORDS or str(name).lower() in ("true", "false")
        if name and (token["quoted"] or not (is_word or _CALL.match(text, token.end()))):
            name = tidy(name)
            if before == ("since", "("):
                name = f"since({name})"
            elif before == ("before", "(") and (length := _LENGTH.match(text, token.end())):
                name = f"before({name}, {as_label(length[1])})"
            found.append((name, *token.span()))
        before = before[1], token[0].strip()
    return tuple(found)


@lru_cache(16)
def quoted_labels(text: str) -> frozenset[str]:
    return frozenset(x["text"][1:-1] for x in _TOKEN.finditer(text) if x["text"])


def earliest_parts(text: str | None) -> list[str]:
    """The a, b, ... of an event that is written as earliest(a, b, ...); or else the whole of it.
    A part that is one name comes without its backticks."""
    whole = re.fullmatch(r"\s*earliest\s*\((.*)\)\s*", text or "", re.DOTALL)
    if not whole:
        return [text] if text else []
    parts, start, depth = [], 0, 0
    for token in _TOKEN.finditer(inner := whole[1] + ","):
        depth += (token["symbol"] in ("(", "[")) - (token["symbol"] in (")", "]"))
        if token["symbol"] == "," and not depth:
            parts.append(re.sub(r"^`([^`]+)`$", r"\1", inner[start : token.start()].strip()))
            start = token.end()
    return [x for part in parts for x in earliest_parts(part)] if not depth else [whole[0]]


def conjuncts(text: str) -> list[str]:
    """The parts of a condition that must each hold."""
    parts, start, depth = [], 0, 0
    for token in _TOKEN.finditer(text):
        word = token["symbol"] or token["name"] or ""
        depth += (word in ("(", "[")) - (word in (")", "]"))
        if not depth and _SYMBOLS.get(word, word) in ("or", "if"):
            return [text]
        if not depth and _SYMBOLS.get(word, word) == "and":
            parts.append(text[start : token.start()])
            start = token.end()
    return [*parts, text[start:]]


def numbers_in(text: str) -> Iterator[tuple[str, int]]:
    """Each number that a text has outside quotes, as it is written, and where."""
    return ((x["number"], x.start("number")) for x in _TOKEN.finditer(text) if x["number"])


def _tokenize(text: str) -> tuple[str, dict[str, Tree]]:
    """Swap every name and literal for a placeholder, leaving Python only the structure."""
    words: list[str] = []
    leaves: dict[str, Tree] = {}
    start = 0
    text = text.strip()
    while start < len(text):
        token = _TOKEN.match(text, start)
        if token is None:
            raise InputError(say.unreadable_expression(text[start : start + 12]))
        start = token.end()
        kind = str(token.lastgroup)
        word = token[kind]
        if kind == "number" and (date := _BARE_DATE.match(text, token.start(kind))):
            raise InputError(say.unquoted_date(date[0]))
        if kind == "symbol" or kind == "name" and word in _KEYWORDS:
            words.append(_SYMBOLS.get(word, word))
            continue
        literal = kind in ("text", "number") or kind == "name" and word.lower() in ("true", "false")
        words.append(f"x{len(leaves)}")
        word = word[1:-1] if kind == "text" else word
        leaves[words[-1]] = [
            "label" if literal else "column",
            tidy(word) if kind == "text" else as_label(word),
        ]
    return " ".join(words), leaves


@dataclass
class _Builder:
    leaves: dict[str, Tree]
    resolve: Resolver
    any_label: bool
    prefixes: Prefixes
    absent: list[Message] = field(default_factory=list)
    shift: int = 0  # within a summary, how many stages back it is looking

    def build(self, node: ast.expr, depth: int) -> Parsed:
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(say.expression_too_deep(limits.EXPRESSION_DEPTH))

        def part(child: ast.expr) -> Parsed:
            return self.build(child, depth + 1)

        def number(child: ast.expr) -> Tree:
            return _numeric(part(child))

        match node:
            case ast.Name(id=key) if self.leaves[key][0] == "label":
                return Parsed(self.leaves[key], levels=[self.leaves[key][1]])
            case ast.Name(id=key):
                return self._column(key, 0)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return Parsed(
                    ["-" if isinstance(sign, ast.USub) else "+", ["label", "0"], number(operand)]
                )
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return Parsed(["not", _condition(part(operand))], is_condition=True)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = _terms(node)
                below = depth + 1 + min(len(terms), _RUN) // 10  # a long sum is deep as a tree
                return Parsed(_sum([(x, _numeric(self.build(y, below))) for x, y in terms]))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return Parsed([_OPERATORS[type(op)], number(left), number(right)])
            case ast.BoolOp(op=both, values=values):
                return Parsed(
                    [_OPERATORS[type(both)], *(_condition(part(v)) for v in values)],
                    is_condition=True,
                )
            case ast.IfExp(test=test, body=body, orelse=orelse):
                yes, no = part(body), part(orelse)
                levels = (
                    (yes.levels or []) + (no.levels or []) if yes.is_text or no.is_text else None
                )
                tree = ["if", _condition(part(test)), yes.tree, no.tree]
                return Parsed(tree, yes.is_condition and no.is_condition, levels)
            case ast.Compare(
                left=left,
                ops=[ast.In() | ast.NotIn() as within],
                comparators=[ast.List(elts=options) | ast.Tuple(elts=options)],
            ) if options:
                tree = self._one_of(part(left), [part(option) for option in options])
                return Parsed(
                    tree if isinstance(within, ast.In) else ["not", tree], is_condition=True
                )
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(
                type(op) in _OPERATORS for op in ops
            ):
                sides = [part(side) for side in [left, *rest]]
                pairs = list(zip(ops, sides, sides[1:]))
                for relation, a, b in pairs:
                    if isinstance(relation, ast.Eq | ast.NotEq) and not self.any_label:
                        _require_label(a, b)
                        _require_label(b, a)
                return Parsed(
                    ["and", *(_compare(_OPERATORS[type(o)], a, b) for o, a, b in pairs)],
                    is_condition=True,
                )
            case ast.Call(func=ast.Name(id=key), args=args, keywords=[]):
                match self.leaves[key][1], args:
                    case "missing", [operand]:
                        return Parsed(["missing", part(operand).tree], is_condition=True)
                    case "starts_with", [ast.Name(id=column), *starts]:
                        if len(starts) == 1 and isinstance(starts[0], ast.List):
                            starts = starts[0].elts
                        trees = [part(x).tree for x in starts]
                        if trees and all(x[0] == "label" and x[1] for x in trees):
                            return self._starts_with(self._column(column, 0), trees)
                    case ("min" | "max") as name, [_, _, *_]:
                        return Parsed([name, *map(number, args)])
                    case ("abs" | "log") as name, [operand]:
                        return Parsed([name, number(operand)])
                    case "usual" | "chance", _ if self.shift:
                        raise InputError(say.choice_in_summary())
                    case name, [operand] if name in SUMMARIES:
                        return self._summary(name, operand, limits.STAGES, depth)
                    case ("total" | "average") as name, [operand, ast.Name(id=last)]:
                        if self.leaves[last][1].isdecimal() and int(self.leaves[last][1]):
                            return self._summary(name, operand, int(self.leaves[last][1]), depth)
                    case "usual", []:
                        return self._named(USUAL, 0)
                    case "chance", [operand]:
                        self.resolve(CHANCE, 0)
                        return Parsed(
                            ["chance", number(operand), ["label", key]], is_condition=True
                        )
                    case "since", [ast.Name(id=column)]:
                        return self._named(f"since({self.leaves[column][1]})", 0)
                    case "before", [ast.Name(id=column), ast.Name(id=length)]:
                        name, length = self.leaves[column][1], self.leaves[length][1]
                        if re.fullmatch(NUMBER, length) and float(length) > 0:
                            return self._named(f"before({name}, {length})", 0)
                    case "lag", [ast.Name(id=column)]:
                        return self._column(column, 1)
                    case "lag", [ast.Name(id=column), ast.Name(id=lag)]:
                        if self.leaves[lag][1].isdecimal():
                            return self._column(column, int(self.leaves[lag][1]))
        raise InputError(say.unsupported_expression())

    def _summary(self, name: str, operand: ast.expr, stages: int, depth: int) -> Parsed:
        """Its operands are the expression at each earlier stage, the latest first."""
        if self.shift:
            raise InputError(say.nested_summary(name))
        earlier = []
        for lag in range(1, stages + 1):
            try:
                exists = self.resolve(EARLIER, lag)[0]
            except InputError:
                raise InputError(say.summary_without_stages(name)) from None
            if exists is None and lag > 1:
                break
            then = replace(self, shift=lag, absent=self.absent if lag == 1 else []).build(
                operand, depth + 1
            )
            tree = then.tree if name == "streak" else _numeric(then)
            if exists is not None:
                earlier.append(["if", ["column", exists], tree, ["unknown"]] if exists else tree)
        return Parsed([name, *earlier])

    def _one_of(self, column: Parsed, options: list[Parsed]) -> Tree:
        lacks = _lacking(column)
        lacking = [x for x in options if not self.any_label and lacks(x)]
        if len(lacking) == len(options):
            _require_label(column, options[0])
        if lacking:
            labels = [x.tree[1] for x in lacking]
            self.absent.append(say.labels_never_occur(column.tree[1], labels))
            listed = {identity(x.tree[1]) for x in options if x.tree[0] == "label"}
            others = [x for x in column.levels or [] if identity(x) not in listed]
            found = beginning_with(labels, others).items()
            if longer := {label: [others[k] for k in places] for label, places in found if places}:
                self.absent.append(say.code_is_only_a_prefix(column.tree[1], longer))
        return ["or", *(_compare("==", column, option) for option in options)]

    def _starts_with(self, column: Parsed, starts: list[Tree]) -> Parsed:
        if self.prefixes == "refused":
            raise InputError(say.prefix_in_stored_expression())
        if self.prefixes == "kept":
            return Parsed(["starts_with", column.tree, *starts], is_condition=True)
        prefixes, levels = [x[1] for x in starts], column.levels or []
        has_numbers = column.levels is None or any(is_number(x.strip("'")) for x in levels)
        if has_numbers and not self.any_label and any(map(is_number, prefixes)):
            raise InputError(say.prefix_of_numbers())
        # A prefix that no level has stands for itself, and is remarked on as any absent label is.
        found = beginning_with(prefixes, levels).items()
        labels = [x for prefix, places in found for x in [levels[k] for k in places] or [prefix]]
        options = [Parsed(["label", x], levels=[x]) for x in dict.fromkeys(labels)]
        return Parsed(self._one_of(column, options), is_condition=True)

    def _column(self, key: str, lag: int) -> Parsed:
        return self._named(self.leaves[key][1], lag)

    def _named(self, column: str, lag: int) -> Parsed:
        name, levels = self.resolve(column, lag + self.shift)
        return Parsed(["column", name] if name else ["unknown"], levels=levels)


def _terms(node: ast.expr) -> list[tuple[str, ast.expr]]:
    """Of a sum, each with its sign."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        terms.append((_OPERATORS[type(node.op)], node.right))
        node = node.left
    if len(terms) >= limits.SUM_TERMS:
        raise InputError(say.sum_too_long(limits.SUM_TERMS))
    return [("+", node), *reversed(terms)]


def _sum(terms: list[tuple[str, Tree]]) -> Tree:
    """From left to right. A long sum is taken in runs, or its tree would be too deep to walk."""
    if len(terms) > _RUN + 1:
        return _sum([("+", _sum(terms[k : k + _RUN])) for k in range(0, len(terms), _RUN)])
    sign, total = terms[0]
    total = total if sign == "+" else ["-", ["label", "0"], total]
    for sign, term in terms[1:]:
        total = [sign, total, term]
    return total


def _numeric(operand: Parsed) -> Tree:
    if operand.is_text:
        raise InputError(say.text_as_number(operand.levels or []))
    return operand.tree


def _condition(operand: Parsed) -> Tree:
    letters = {level.casefold() for level in operand.levels or []}
    if letters and (letters <= {"n", "y"} or letters == {"f", "t"}):
        return ["==", operand.tree, ["label", "t" if "t" in letters else "y"]]
    if not operand.is_condition and any(
        position(x, ["0", "1"]) is None for x in operand.levels or []
    ):
        raise InputError(say.levels_as_condition(operand.levels or []))
    return operand.tree


def _is_fixed(tree: Tree) -> bool:
    is_arithmetic = tree[0] in ("+", "-", "*", "/")
    return tree[0] == "label" or is_arithmetic and all(map(_is_fixed, tree[1:]))


def _compare(operator: str, left: Parsed, right: Parsed) -> Tree:
    if _is_fixed(left.tree) and _is_fixed(right.tree):
        raise InputError(say.constant_comparison())
    if operator not in ("==", "!="):
        _refuse_code_of_yes(operator, left, right)
        return [operator, _numeric(left), _numeric(right)]
    for column, literal in ((left, right), (right, left)):
        if column.tree[0] == "column" and literal.tree[0] == "label":
            label = literal.tree[1]
            if as_code(label) != label and as_code(label) in (column.levels or []):
                return [operator, column.tree, ["label", as_code(label)]]
    return [operator, left.tree, right.tree]


def _is_yes_or_no(column: Parsed) -> bool:
    levels = column.levels or []
    return (
        column.tree[0] == "column" and bool(levels) and all(x.casefold() in WORDS for x in levels)
    )


def _refuse_code_of_yes(operator: str, column: Parsed, literal: Parsed) -> None:
    """Where 1 is no and 2 is yes, `died > 1` and `died >= 2` would hold for nobody."""
    if _is_yes_or_no(column) and literal.tree[0] == "label" and not literal.is_text:
        code = identity(literal.tree[1])
        if code > 1 or code == 1 and operator in (">", "<="):
            raise InputError(
                say.no_such_label(column.tree[1], f"{code + (code == 1):g}", column.levels)
            )


def _lacking(column: Parsed) -> Callable[[Parsed], bool]:
    """A test of whether something is a label that this column never has."""
    levels, has_text = set(column.levels or []), column.is_text
    identities = set(map(identity, levels))
    is_yes_or_no = _is_yes_or_no(column)  # these are 0 and 1, whatever codes their file gave them

    def lacks(literal: Parsed) -> bool:
        if column.tree[0] != "column" or literal.tree[0] != "label":
            return False
        label = literal.tree[1]
        is_there = as_code(label) in levels or identity(label) in identities
        return (
            has_text or literal.is_text or is_yes_or_no and identity(label) > 1
        ) and not is_there

    return lacks


def _require_label(column: Parsed, literal: Parsed) -> None:
    if _lacking(column)(literal):
        raise InputError(say.no_such_label(column.tree[1], literal.tree[1], column.levels or None))
