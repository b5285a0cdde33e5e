"""A password in a port's URL logs in, and shows nowhere."""

import pickle

import pytest

from drivers import Port, Reader, hide_logins
from drivers._opcua_login import LoginOptions
from tests.running import Running, wait_for
from tests.twin.wired import one_sensor
from twin.errors import InputError
from twin.recording import Recording
from twin.settings import parse_press

SECRET = "Zq7xK"
TABLE = 'driver = "opcua"\nport = {}\nnode = "i=2258"\n'


def press_text(port):
    return one_sensor(
        TABLE.format(port) + "counts_per_turn = 360",
        TABLE.format(port).replace("2258", "1") + 'scale = "1 mm"',
    )


@pytest.mark.parametrize(
    ("written", "password"),
    [
        (f'"opc.tcp://me:{SECRET}@plc:4840"', SECRET),
        (f'"opc.tcp://me:a%40{SECRET}@plc:4840"', f"a@{SECRET}"),
        (f"'opc.tcp://me:1/@ #\"?{SECRET}@plc:4840'", f'1/@ #"?{SECRET}'),
        (f'"opc.tcp:\\u002f/me:{SECRET}\\u0040plc:4840"', SECRET),
        (f'"""\nopc.tcp://me:\\\n  {SECRET}@plc:4840"""', SECRET),
    ],
)
def test_however_it_is_written_only_the_driver_gets_it(written, password):
    old = f'# port = "opc.tcp://old:with space {SECRET}@plc"\n'
    old += f"# opc.tcp://older:{SECRET}@plc, ask bob@example.com\n"
    press = parse_press(old + press_text(written))
    (device,) = press.devices
    assert (device.port, device.port.login) == ("opc.tcp://plc:4840", ("me", password))
    assert pickle.loads(pickle.dumps(device)).port.login == ("me", password)
    assert SECRET not in repr(press) + repr(Reader(device.driver, device.port, device.options).status)
    assert "bob@example.com" in press.text
    assert (parse_press(press.text).text, parse_press(press.text).devices) == (press.text, press.devices)


def test_text_without_a_login_is_left_alone():
    text = one_sensor('driver = "amt21"\nport = "socket://host:4001" # from bob@example.com')
    assert parse_press(text).text == hide_logins(text) == text
    assert Port("opc.tcp://plc:4840/line@3") == "opc.tcp://plc:4840/line@3"


@pytest.mark.parametrize(
    "port", [f'["opc.tcp://me:{SECRET}@plc"]', f'"tcp://me:{SECRET}@plc"', f'"opc.tcp://me:{SECRET}@plc']
)
def test_a_mistake_does_not_quote_it(port):
    with pytest.raises(InputError) as refusal:
        parse_press(press_text(port))
    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n\r\n"])
def test_a_password_file_may_be_saved_in_any_usual_way(tmp_path, encoding, ending):
    (tmp_path / "secret").write_bytes(f"pä ss {ending}".encode(encoding))
    assert LoginOptions(user="me", password_file=tmp_path / "secret").password() == "pä ss "


def test_it_is_in_nothing_that_a_run_shows_or_leaves(tmp_path, cli, free_port):
    address = f"127.0.0.1:{free_port()}"
    (file := tmp_path / "press.toml").write_text(press_text(port := f'"opc.tcp://me:{SECRET}@{address}"'))
    with Running(tmp_path, file) as twin:
        wait_for(lambda: "no valid data" in twin.output, what=lambda: twin.output)
        shown = [twin.get("/metrics")]
        twin.end()
    folder = tmp_path / "data"
    recordings = list(folder.rglob("*.mcap"))
    shown += [twin.output, *(Recording(path).start.text for path in recordings)]
    for arguments in (
        ["check", file],
        ["journal", file, "--data-dir", folder],
        ["probe", "--press", file, port.strip('"'), "--duration", "0.1s", "--json"],
        ["probe", port.strip('"')],
    ):
        outcome = cli(*arguments)
        shown.append(outcome.out + outcome.err)
    assert recordings
    assert [text for text in shown if SECRET in text or address not in text] == []
    assert [
        path for path in folder.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()
    ] == []
