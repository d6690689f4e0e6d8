import ast
from pathlib import Path

from support.kernels import firmware_kernels, is_within


def test_every_viper_function_is_replayed_as_thumb_code_by_some_test():
    """`replay_on_thumb` fails unless it ran all that `covers` names, so the names suffice here."""
    covered = [
        item.value
        for path in Path(__file__).parents[1].rglob("test_*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.keyword) and node.arg == "covers"
        for item in ast.walk(node.value)
        if isinstance(item, ast.Constant)
    ]
    bare = [k for k in firmware_kernels() if not any(is_within(k, name) for name in covered)]
    assert not bare, "name these in the `covers` of a test that calls replay_on_thumb"
