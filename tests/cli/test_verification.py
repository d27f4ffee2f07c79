"""`pdekit verify`."""

from tests.support.built_ins import OPERATORS, STEPPERS
from tests.support.paths import EXAMPLES


def test_verify_command(pdekit_command, tmp_path):
    done = pdekit_command("verify")
    assert done.returncode == 0
    assert all(type(scheme).__name__ in done.stdout for scheme in OPERATORS + STEPPERS)
    source = (EXAMPLES / "new_stepper.py").read_text()
    (tmp_path / "good.py").write_text(source)
    (tmp_path / "bad.py").write_text(source.replace("order = 2", "order = 3"))
    codes = [
        pdekit_command("verify", x).returncode for x in ("good:Alexander", "bad.py", "absent.py")
    ]
    assert codes == [0, 1, 2]
