import json

import numpy as np

from ars_magsac_ros.files.result_tables import Estimate, ResultFiles, Results


def test_text_stays_text_and_json_stays_json(tmp_path):
    row = {"Scene": "<b>a|b</b>\n[x](y)", "AUC": Estimate(81.234, 79.0, 83.5), "ms": np.nan}
    content = {"rows": [row], "errors": np.array([1, np.inf])}
    ResultFiles(tmp_path, "trial", "test").write(content, Results("One pair.", [row]).markdown())
    line = (tmp_path / "trial.md").read_text().splitlines()[-1]
    assert line == r"| \<b\>a\|b\</b\> \[x\](y) | 81.2 [79.0, 83.5] | nan |"
    record = json.loads((tmp_path / "trial.json").read_text())
    assert (record["rows"][0]["ms"], record["errors"]) == (None, [1, None])
