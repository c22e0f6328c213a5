"""Joins the `bms` modules that every start needs into one, for the board.

MicroPython keeps each imported module's code, names and tables in RAM, and searches littlefs
four times to import it. Linked, the firmware starts a third sooner, in less heap.
Private names become numbers, so to debug on a board, copy the sources instead. Their rules:

- A module outside the core is reached only through `bms._load()`, and is linked against the core.
- An attribute with a leading underscore is used only within its class and subclasses, and
  never through getattr().
- A module's global is rebound only by that module.
- `a, b = c, d` comes out with brackets, which makes MicroPython allocate a tuple.
"""

import ast
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path

from ._firmware import pure

_PACKAGE = "__init__"
_MOST_PARAMETERS = 8  # their short names come first, so that none hides a global
_Symbol = tuple[str, str]  # module, name


def link(files: Mapping[str, Path]) -> dict[str, str]:
    """Source text by place on the board. The drivers stay modules of their own."""
    texts = {place: path.read_text(encoding="utf-8") for place, path in files.items()}
    modules = {
        Path(place).stem: _Module(Path(place).stem, text)
        for place, text in texts.items()
        if place.startswith("bms/")
    }
    core = list(_in_import_order(modules, _PACKAGE, set()))
    symbols = _Symbols(modules, core)

    trees = {_PACKAGE: ast.Module([node for name in core for node in symbols.resolved(name)], [])}
    for name in modules.keys() - core:
        trees[name] = ast.Module(symbols.resolved(name), [])
    _shorten_private_attributes(trees[_PACKAGE])
    _shorten_parameters(list(trees.values()))
    for tree in trees.values():
        _intern_keys(tree)

    linked = {place: text for place, text in texts.items() if not place.startswith("bms/")}
    for place in linked:
        if place.startswith("lib/"):
            driver = ast.parse(linked[place])
            _shorten_private_attributes(driver)
            linked[place] = ast.unparse(driver)
    return linked | {
        f"bms/{name}.py": ast.unparse(ast.fix_missing_locations(trees[name]))
        for name in sorted(trees)
    }


class _Module(ast.NodeTransformer):
    """One source file, without its types and its imports from within the package."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.imports: dict[str, _Symbol] = {}  # a whole module has the name ""
        self.body: list[ast.stmt] = self.visit(ast.parse(text)).body
        self.globals = [name for node in self.body for name in _bound_by(node)]

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt | None:
        if not node.level:
            node.names = [alias for alias in node.names if alias.name != "const"]
            return node if node.names else None
        for alias in node.names:
            self.imports[alias.asname or alias.name] = (
                (node.module, alias.name) if node.module else (alias.name, "")
            )
        return None

    def visit_If(self, node: ast.If) -> ast.AST | None:
        return None if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt | None:
        return ast.Assign([node.target], node.value) if node.value else None

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if not node.decorator_list:  # viper compiles its annotations
            node.returns = None
            for argument in ast.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        return self.generic_visit(node)


def _bound_by(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    if isinstance(node, ast.Assign):
        return [
            name.id
            for target in node.targets
            for name in ast.walk(target)
            if isinstance(name, ast.Name)
        ]
    return []


def _constant(node: ast.stmt) -> ast.expr | None:
    match node:
        case ast.Assign(value=ast.Call(func=ast.Name("const"), args=[value])):
            return value
        case ast.Assign(value=ast.Call(func=ast.Name("bits" | "warning" as function), args=names)):
            return ast.Constant(getattr(pure("_faults"), function)(*map(ast.literal_eval, names)))
    return None


def _in_import_order(modules: Mapping[str, _Module], name: str, seen: set[str]) -> Iterator[str]:
    if name not in seen:
        seen.add(name)
        for imported, _ in modules[name].imports.values():
            yield from _in_import_order(modules, imported, seen)
        yield name


class _Symbols(ast.NodeTransformer):
    """Inlines every const, and gives each other global of the core a name of its own."""

    def __init__(self, modules: Mapping[str, _Module], core: list[str]) -> None:
        self._modules = modules
        self._core = core
        self._constants: dict[_Symbol, ast.expr] = {}
        self._names: dict[_Symbol, str] = {}
        for module in modules.values():
            for node in module.body:
                if value := _constant(node):
                    self._constants[module.name, _bound_by(node)[0]] = value
        numbers = count(_MOST_PARAMETERS)
        for module_name in [_PACKAGE, *sorted(modules.keys() - {_PACKAGE})]:
            for name in modules[module_name].globals:
                if (module_name, name) not in self._constants:
                    hidden = module_name in core and module_name != _PACKAGE
                    self._names.setdefault(
                        (module_name, name), f"_{next(numbers)}" if hidden else name
                    )

    def resolved(self, name: str) -> list[ast.stmt]:
        self._module = self._modules[name]
        self._locals: set[str] = set()
        self._foreign: set[_Symbol] = set()
        body = []
        for node in self._module.body:
            if not _constant(node):
                body.append(self.visit(node))
                if isinstance(node, ast.FunctionDef | ast.ClassDef):
                    node.name = self._names[name, node.name]
        if name in self._core:
            return body
        imports = [
            ast.ImportFrom(
                None if module in self._core else module,
                [ast.alias(self._names[module, member])],
                1,
            )
            for module, member in sorted(self._foreign)
        ]
        return [*imports, *body]

    def _reference(self, symbol: _Symbol, context: ast.expr_context) -> ast.expr:
        if symbol in self._constants:
            return ast.parse(ast.unparse(self._constants[symbol]), mode="eval").body
        if symbol[0] != self._module.name:
            self._foreign.add(symbol)
        return ast.Name(self._names[symbol], context)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer = self._locals
        parts = list(ast.walk(node))
        bound = {part.arg for part in parts if isinstance(part, ast.arg)}
        bound |= {
            part.id
            for part in parts
            if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store)
        }
        declared = {name for part in parts if isinstance(part, ast.Global) for name in part.names}
        self._locals = outer | bound - declared
        self.generic_visit(node)
        self._locals = outer
        return node

    def visit_Global(self, node: ast.Global) -> ast.Global:
        return ast.Global([self._names[self._module.name, name] for name in node.names])

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id not in self._locals:
            module, member = self._module.imports.get(node.value.id, ("", "?"))
            if not member:
                return self._reference((module, node.attr), node.ctx)
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._locals:
            return node
        if node.id in self._module.imports:
            return self._reference(self._module.imports[node.id], node.ctx)
        if node.id in self._module.globals:
            return self._reference((self._module.name, node.id), node.ctx)
        return node


def _intern_keys(tree: ast.Module) -> None:
    """A long string takes half the heap once the compiler has also met it as a name."""
    strings = {
        part.value
        for part in ast.walk(tree)
        if isinstance(part, ast.Constant) and isinstance(part.value, str)
    }
    if keys := sorted(text for text in strings if len(text) > 10 and text.isidentifier()):
        tree.body[:0] = ast.parse(f"if False: {', '.join(keys)}").body


def _is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")


def _shorten_private_attributes(tree: ast.Module) -> None:
    """Every distinct name costs heap, so unrelated classes share the same few."""
    root_of: dict[str, str] = {}
    families: dict[str, list[ast.AST]] = defaultdict(list)
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            root_of[node.name] = (
                root_of.get(ast.unparse(node.bases[0]), node.name) if node.bases else node.name
            )
            families[root_of[node.name]] += list(ast.walk(node))
    for parts in families.values():
        short: dict[str, str] = defaultdict(map("_{}".format, count()).__next__)
        for part in parts:
            if isinstance(part, ast.Attribute) and _is_private(part.attr):
                part.attr = short[part.attr]
            elif isinstance(part, ast.FunctionDef) and _is_private(part.name):
                part.name = short[part.name]


def _shorten_parameters(trees: list[ast.Module]) -> None:
    """Methods only, and only parameters that no call names."""
    parts = [part for tree in trees for part in ast.walk(tree)]
    kept = {"self"} | {part.arg for part in parts if isinstance(part, ast.keyword)}
    methods = [
        node
        for part in parts
        if isinstance(part, ast.ClassDef)
        for node in part.body
        if isinstance(node, ast.FunctionDef)
    ]
    for method in methods:
        short = {
            argument.arg: f"_{index}"
            for index, argument in enumerate(method.args.args)
            if argument.arg not in kept
        }
        for part in ast.walk(method):
            if isinstance(part, ast.arg):
                part.arg = short.get(part.arg, part.arg)
            elif isinstance(part, ast.Name):
                part.id = short.get(part.id, part.id)
