import pytest

from shipgrid.errors import InputError
from shipgrid.scenarios import limits
from shipgrid.scenarios.loader import load_scenario

TEXT = """name = "Ferry"
[[generator]]
name = "DG1"
rated_kw = 1000
must_run = true
[[load]]
name = "True"
profile = { file = "data/new/trip.csv" }
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ship/data/new").mkdir(parents=True)
    (tmp_path / "ship/data/new/trip.csv").write_text("kw\n500\n")

    def load(content):
        (tmp_path / "ship/ferry.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario("ship/ferry.toml")

    return load


def test_profile_paths_start_from_the_scenario_file(load, tmp_path):
    assert load(TEXT).loads[0].profile.file == tmp_path.resolve() / "ship/data/new/trip.csv"


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("/", "\\"),
        TEXT.replace("/", "\\\\"),
        TEXT.replace('"data/new/trip.csv"', r"'.\data\new\trip.csv'"),
        TEXT.replace("true", "TRUE").replace("[[load]]", "[[ Load ]]").replace("rated_kw", "Rated_kW"),
        TEXT.replace(" = ", "\xa0= "),
        f"```toml\n{TEXT}```\n",
        f"# 부하\n{TEXT}".encode("cp949"),
    ],
)
def test_as_editors_save_it(load, saved):
    assert load(saved) == load(TEXT)


@pytest.mark.parametrize(
    ("page", "name"),
    [("cp1252", "Færge Ærø"), ("cp1251", "Паром Волга"), ("gbk", "渡轮主发电机"), ("cp932", "フェリー発電機")],
)
def test_names_in_a_legacy_code_page(load, page, name):
    assert load(TEXT.replace("Ferry", name).encode(page)).name == name


def test_text_in_strings_is_left_alone(load):
    assert load(TEXT.replace('"Ferry"', '"""No. #1\n[Aft] = TRUE\n."""')).name == "No. #1\n[Aft] = TRUE\n."


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.replace("1000", "-1"), 'generator "DG1": rated_kw must be above 0'),
        (TEXT.replace("trip.csv", "trips.csv"), 'trips.csv: no such file; did you mean "trip.csv"?'),
        ('duration = "2h"\n' + TEXT, 'trip.csv: row 2, column "kw": the profile ends'),
        (TEXT.replace("1000", "1,000"), "no thousands separator"),
        ("step = 15min\n" + TEXT, "go in quotes"),
        (TEXT.replace('"Ferry"', "“Ferry”"), "straight quotes"),
        (TEXT.replace("Ferry", "부하").encode("cp949"), "line 1 is in a legacy encoding"),
        ("a = " + "[" * 5000, "nest too deeply"),
        ("format = 2\n[[warp_drive]]", "format 2 is newer"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_errors_name_the_scenario_file(load, content, cause):
    with pytest.raises(InputError, match=r"^ship/ferry\.toml: ") as caught:
        load(content)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cruize", 'did you mean "cruise"?'),
        ("ship/data", "a folder"),
        ("log.csv", "a table"),
        ("x" * 300 + ".toml", "x"),
    ],
    ids=["ship", "folder", "table", "long"],
)
def test_what_is_not_a_scenario(load, name, cause):
    with pytest.raises(InputError) as caught:
        load_scenario(name)
    assert cause in str(caught.value)


def test_a_folder_does_not_hide_a_bundled_ship(load, tmp_path):
    (tmp_path / "ferry").mkdir()
    assert load_scenario("ferry").shores


@pytest.mark.parametrize(
    ("file", "limit"), [("ferry.toml", limits.SCENARIO_BYTES), ("data/new/trip.csv", limits.PROFILE_BYTES)]
)
def test_a_huge_file_is_refused_unread(load, tmp_path, file, limit):
    load(TEXT)
    with (tmp_path / "ship" / file).open("ab") as sparse:
        sparse.truncate(limit + 1)
    with pytest.raises(InputError, match=f"the limit is {limit // limits.MB} MB"):
        load_scenario("ship/ferry.toml")


def test_one_wide_row_cannot_blow_up_the_grid(refusal):
    assert "over the limit of 50,000,000 cells" in refusal("1;2\n" * 10_000 + "1;" * 10_000)
