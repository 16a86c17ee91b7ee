"""times.txt, rgb.txt and data.csv as people write them."""

import pytest
from recordings import brightness, write_pictures

from ars_magsac_ros.datasets import open_sequence

NAMES = [f"{index}.png" for index in range(3)]
FOLDERS = {"times.txt": "", "rgb.txt": "", "data.csv": "data"}


def listed(folder, name, text):
    write_pictures(folder / FOLDERS[name], NAMES)
    (folder / name).write_text(text, encoding="utf-8")
    return open_sequence(folder)


def rows(form, step):
    return "".join(form.format(i=index, t=(index + 1) * step) + "\n" for index in range(3))


@pytest.mark.parametrize(
    "name, heading, form, step",
    [
        ("times.txt", "# time [ms]", "{t}", 50),
        ("times.txt", "[ms]", "{t}", 50.0),
        ("times.txt", "timestamp_us", "{t}", 50_000),
        ("times.txt", "# Times in milliseconds", "{t}", 50),
        ("times.txt", "# id time[s] exposure[ms]", "{i} {t:.2f} 9", 0.05),
        ("times.txt", "# id, exposure (ms), timestamp", "{i}, 9, {t:.2f}", 0.05),
        ("times.txt", "# times in ms", "{i} {t} 9", 50),
        ("times.txt", "# with the exposure time in ms", "{i} {t:.2f} 9", 0.05),
        ("times.txt", "", "{t:.2f} 9.5", 0.05),
        ("times.txt", "", "{i} {t:.2f} 9.5 1", 0.05),
        ("data.csv", "#timestamp [us],filename", "{t},{i}.png", 50_000),
        ("data.csv", "#timestamp [\N{MICRO SIGN}s],filename", "{t},{i}.png", 50_000),
        ("data.csv", "#timestamp [ns],filename,exposure [ms]", "{t},{i}.png,9", 50_000_000),
        ("data.csv", "frame,timestamp [ms],filename", "{i},{t},{i}.png", 50),
        ("data.csv", "", "{t},{i}.png", 50_000_000),
        ("rgb.txt", "# timestamp(ms) filename", "{t} {i}.png", 50),
        ("rgb.txt", "# timestamp filename", "{t:.2f} {i}.png {t:.2f} depth/{i}.png", 0.05),
    ],
)
def test_a_headings_unit_counts_and_other_columns_do_not(tmp_path, name, heading, form, step):
    sequence = listed(tmp_path, name, f"{heading}\n{rows(form, step)}")
    assert [frame.stamp_ns for frame in sequence] == [50_000_000, 100_000_000, 150_000_000]
    assert brightness(sequence) == [0, 1, 2]


@pytest.mark.parametrize(
    "name, text",
    [
        ("rgb.txt", "l.5 x0.png\n2.5 1.png\n"),
        ("rgb.txt", "rgb/0.png\n2.5 1.png\n"),
        ("rgb.txt", "1,5 0.png\n2,5 1.png\n"),
        ("data.csv", "x,data0.png\n2,1.png\n"),
        ("times.txt", "O.000000e+00\n0.1\n0.2\n0.3\n"),
    ],
)
def test_a_damaged_first_row_is_not_taken_for_a_heading(tmp_path, name, text):
    with pytest.raises(ValueError, match=f"{name}, line 1"):
        listed(tmp_path, name, text)


@pytest.mark.parametrize(
    "name, form", [("times.txt", "{t}"), ("rgb.txt", "{t} {i}.png"), ("data.csv", "{t},{i}.png")]
)
def test_one_repeated_stamp_costs_one_frame_but_rounded_times_are_refused(
    tmp_path, caplog, name, form
):
    def text(*times):
        return "\n".join(form.format(t=time, i=index) for index, time in enumerate(times))

    assert brightness(listed(tmp_path, name, text(1, 1, 2))) == [0, 2]
    assert "dropped 1 frames" in caplog.text
    with pytest.raises(ValueError, match="2 of 3 times .* rounded"):
        listed(tmp_path, name, text(1, 1, 1))
