from cdelab.experiments.results import Results
from cdelab.outputs.writing import write_outputs


def test_notes_stand_above_the_ranking_as_text(tmp_path):
    results = Results()
    results.notes.append("<b>mine</b> draws numbers that the seed does not fix.")
    write_outputs(results.select(), tmp_path, jobs=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;mine&lt;/b&gt; draws numbers" in page.partition("<h2")[0]
