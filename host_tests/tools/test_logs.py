import pytest
from packwarden._logs import Log, LogOptions
from packwarden.sim import InputError

EXPECTED = [(0, -1.5, (4.1,), 25), (1.5, -2, (4.05,), 25), (3, 0.25, (4.125,), 30)]
CLEAN = "time_s,current_a,voltage_v,temperature_c\n0,-1.5,4.1,25\n1.5,-2,4.05,25\n3,0.25,4.125,30\n"
HEAD = CLEAN.partition("\n")[0] + "\n"


def read(tmp_path, content, **options):
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    log = Log(path, LogOptions(**options), needed=("voltage", "temperature"))
    rows = [
        (
            round(s.time_s, 6),
            round(s.current_a, 6),
            tuple(round(v, 6) for v in s.cells_v),
            round(s.temperature_c, 6),
        )
        for s in log
    ]
    return rows, log.notes


def with_times(*times):
    rows = zip(times, CLEAN.splitlines()[1:], strict=True)
    return "Timestamp,current_a,voltage_v,temperature_c\n" + "".join(
        f"{time},{row.partition(',')[2]}\n" for time, row in rows
    )


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("temperature_c", "Temp (°C)").encode("cp1252"),
        CLEAN.replace("temperature_c", "Temp [℃]").encode("gbk"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("4.05", "4.05 V") + "# the end\n",
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Cell 7, run 2\n\n" + CLEAN.replace("\n1.5", "\n,,,\n\n1.5") + "\n\n",
        CLEAN.replace("\n3", "\n" + HEAD + "3"),
        CLEAN.replace("-", "−").replace(",", ", "),
        HEAD + '0,"-1,5","4,1",25\n"1,5",-2,"4,05",25\n3,"0,25","4,125",30\n',
        "Test Time(ms),Current "
        "(mA),Voltage(mV),T/°F\n0,-1500,4100,77\n1500,-2000,4050,77\n3000,250,4125,86\n",
        "Time,I,U,Temp\ns,A,V,°C\n" + CLEAN.partition("\n")[2],
        with_times("2026-01-31T23:59:59", "2026-02-01T00:00:00.5", "2026-02-01T00:00:02"),
        with_times(
            "2026-03-29T01:59:59+01:00", "2026-03-29T03:00:00.5+02:00", "2026-03-29T01:00:02Z"
        ),
        with_times("31/01/2026 23:59:59", "01/02/2026 00:00:00.5", "01/02/2026 00:00:02"),
        with_times("1/2/26 11:59:59 AM", "1/2/26 12:00:00.5 PM", "1/2/26 12:00:02 PM"),
        with_times("0:00:00", "0:00:01.5", "0:00:03"),
    ],
    ids=range(21),
)
def test_a_log_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    assert read(tmp_path, content)[0] == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no headings"),
        (HEAD, "no data"),
        (b"PK\x03\x04", "save it as CSV"),
        ("x" * 100_000, "line 1: longer than the limit"),
        (CLEAN.replace("current_a", "load"), "line 1: no current column: name it with --current"),
        (CLEAN.replace("temperature_c", "voltage_mv"), "could each be the voltage"),
        (CLEAN.replace("current_a", "Current (kA)"), "the unit must be one of"),
        (CLEAN.replace("-2", "n/a"), "line 3: current_a 'n/a' is not a number"),
        (CLEAN.replace("\n3,", "\n#DIV/0!,"), "line 4: time_s '#DIV/0!' is not a number"),
        (CLEAN.replace("-2", "-2 mA"), "is not a number"),
        (CLEAN.replace("-2", ""), "line 3: current_a '' is empty"),
        (CLEAN.replace("-2", "nan"), "not a finite number"),
        (CLEAN.replace("4.05", "4050"), "line 3: voltage_v '4050' is not within"),
        (CLEAN.replace("\n3,", "\n1,"), "line 4: time goes back"),
        (CLEAN.replace("4.05", "4,05"), "line 3: 5 fields"),
        (CLEAN + "4,1", "line 5: 2 fields"),
        (
            HEAD.replace(",", ";") + "1,000;-1;4;25\n",
            "line 2: '1,000' could be a decimal or thousands",
        ),
        (
            with_times("01/02/2026 23:59:59", "02/02/2026 00:00:01", "02/02/2026 00:00:02"),
            "line 3: .* give --date-order",
        ),
        (CLEAN.replace("voltage_v", "cell2_v"), "skip a number"),
    ],
    ids=range(19),
)
def test_a_broken_or_ambiguous_log_names_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_options_settle_what_the_file_leaves_open(tmp_path):
    content = "Zeit;Strom;Spannung;Zelle\n0;1500;4,100;25\n1,500;2000;4,050;25\n3;-250;4,125;30\n"
    columns = {
        "time": "Zeit:s",
        "current": "Strom:mA",
        "voltage": "Spannung:V",
        "temperature": "Zelle:C",
    }
    assert read(tmp_path, content, columns=columns, discharge="positive", decimal=",") == (
        EXPECTED,
        [],
    )


def test_the_voltage_gives_away_the_currents_sign(tmp_path):
    rows = "".join(f"{t},{5 * (t % 2)},{4 - 0.2 * (t % 2)},25\n" for t in range(10))
    samples, notes = read(tmp_path, HEAD.replace("current_a", "Current(A)") + rows)
    assert samples[1][1] == -5
    assert "positive in discharge" in notes[0]
    with pytest.raises(InputError, match="give --discharge"):
        read(tmp_path, HEAD + rows)


def test_an_assumed_unit_is_never_silent(tmp_path):
    assert (
        "'Current' has no unit: read as amperes"
        in read(tmp_path, CLEAN.replace("current_a", "Current"))[1]
    )


def test_a_testers_mode_column_signs_its_current(tmp_path):
    content = (
        "Test "
        "(Sec)\tAmps\tVolts\tState\tAux_Temperature(℃)_1\n0\t1.5\t4.1\tD\t25\n1.5\t2\t4.05\tD\t25\n3\t0.25\t4.125\tC\t30\n"
    )
    assert read(tmp_path, content) == (EXPECTED, [])


def test_cells_from_zero_and_unused_channels(tmp_path):
    rows, notes = read(
        tmp_path,
        "time_s,current_a,cell0_v,cell1_v,cell2_v,cell3_v\n0,0,2.3,3.1,3.2,0\n",
        celsius=20,
    )
    assert rows == [(0, 0, (2.3, 3.1, 3.2), 20)]
    assert "unused channel" in notes[0]


def test_a_date_with_only_minutes_and_a_timestamp_beside_an_elapsed_time(tmp_path):
    rows = read(tmp_path, with_times("03/14/2026 11:55", "03/14/2026 11:56", "03/14/2026 12:00"))[0]
    assert [row[0] for row in rows] == [0, 60, 300]
    content = (
        "Total Time,Date,current_a,voltage_v\n0:00:00,2026-03-14 "
        "11:55:00,0,4\n0:00:07,2026-03-14 11:55:07,0,4\n"
    )
    assert read(tmp_path, content, celsius=25)[0][1][0] == 7


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "time_s,current_a,voltage_v,Temp1(C),Temp2(C)\n0,0,4,22,75\n",
            "could each be the temperature",
        ),
        (with_times(1773489300000, 1773489301000, 1773489302000), "Timestamp:ms"),
        (
            with_times(46095.5, 46095.51, 46095.52).replace("Timestamp", "Date Time"),
            "Date Time:days",
        ),
        (HEAD + "0,0,20.7,25\n", "a whole pack's"),
    ],
    ids=range(4),
)
def test_what_would_be_misread_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
