"""Messages are data: their codes, their table, and where a person sees them."""

import inspect
import json
import pickle
import re
import sys
import warnings
from collections import Counter
from dataclasses import replace
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, codes, command, refused, said, save, trial, verdict

import odtr
from odtr.messages.catalogue import kinds
from odtr.messages.estimates import few_followers, few_followers_here
from odtr.messages.further import further_analysis_in_doubt, in_scenario
from odtr.messages.message import Kind, detail, refusal, warning
from odtr.studies.simulation.claims import has_claim_of_benefit, names_unsupported_group


def test_codes_are_unique():
    assert [code for code, n in Counter(kind.code for kind in kinds()).items() if n > 1] == []


def test_released_codes_keep_their_names_and_levels():
    """Users' programs test them. At a release, add the new ones to the list, and remove none."""
    released = (ROOT / "tests/released_codes.txt").read_text().splitlines()
    assert released and set(released) - {f"{kind.code} {kind.level}" for kind in kinds()} == set()


def test_the_manual_explains_each_warning_in_sentences():
    page = (ROOT / "docs/messages.md").read_text()
    for kind in (kind for kind in kinds() if kind.level == "warning"):
        entry = page.split(f"### {kind.code}\n")[1].split("\n#")[0]
        for text in vars(kind.explanation).values():
            assert text.endswith(".") and text in entry, kind.code


def test_each_warning_has_a_short_headline_of_its_own_fields():
    for kind in (kind for kind in kinds() if kind.level == "warning"):
        names = dict.fromkeys(inspect.signature(kind.words).parameters, "name.")
        headline = kind.headline.format_map(names)
        assert headline.endswith(".") and len(headline.split()) <= 25, kind.code
        assert not re.search(r"\d|positivity|markov|blip", headline.lower()), kind.code


def test_a_headline_gives_names_and_cannot_give_a_count():
    found = few_followers({"never": [few_followers_here(7)]}, [], None, None, True)
    nested = further_analysis_in_doubt(in_scenario("late"), found, [])
    assert "'never'" in found.headline and found.headline[1:] in nested.headline
    assert "7" in nested.text and "7" not in nested.headline and "'late'" in nested.headline
    declare = warning(headline="{count} are too tall.", meaning="", effect="", remedy="")
    with pytest.raises(TypeError):
        declare(lambda count: "")


def test_fields_are_plain_and_survive_a_place_and_advice():
    @detail
    def in_file(file):
        return file

    @refusal
    def too_tall(heights, where, unit="cm"):
        return f"{len(heights)} are too tall."

    message = too_tall(np.array([250, np.nan]), in_file("a.csv")).followed_by(in_file("b.csv"))
    message = message.at("row 3").at("the data", ", ")
    assert (message.code, message.text) == ("too-tall", "the data, row 3: 2 are too tall. b.csv")
    assert json.loads(json.dumps(message.fields, allow_nan=False)) == {
        "heights": [250, None],
        "where": {"code": "in-file", "file": "a.csv"},
        "unit": "cm",
        "file": "b.csv",
        "at": ["the data", "row 3"],
    }


def thin():
    """Few follow either regime, and the rule is noise."""
    return trial("help_to_all", 300, regimes={"never": 0, "always": 1}, history=0)


def faulty():
    analysis, frame = trial("censored_events", 100, fodls=3, regimes={"r": "x ** 2", "s": 7})
    return analysis | {"where": "id > 2"}, frame


def test_a_result_gives_its_messages_and_prints_each_warnings_code(tmp_path, blank_figures):
    with pytest.warns(odtr.OdtrWarning) as caught:
        result = odtr.fit(*thin())
    table = result.messages
    own = table[table.level == "warning"]
    assert "few-followers" in set(own.code) and list(own.text) == result.warnings
    assert result.notes and list(table.text[table.level == "note"]) == result.notes
    assert not any(code in text for code in table.code for text in [*table.text, result.verdict])
    printed = [f"{x.text} [{x.code}]" for x in own.itertuples()]
    assert [str(x.message) for x in caught if x.category is odtr.OdtrWarning] == printed
    page = result.write(tmp_path).read_text()
    summary = " ".join((tmp_path / "summary.txt").read_text().split())
    assert all(f"[{code}]" in summary for code in own.code)
    assert all(f"[{code}]" in page and f"[{code}]" in result._repr_html_() for code in own.code)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "messages.csv"), table)

    with warnings.catch_warnings(record=True) as rest:  # as docs/results.md advises
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", r".*\[few-followers\]$")
        for text in printed:
            warnings.warn(text, odtr.OdtrWarning, stacklevel=1)
    assert len(rest) == len(printed) - 1


def test_check_gives_its_messages_and_the_command_prints_the_code(tmp_path):
    analysis, frame = trial("continuous_dose", 200, regimes={"far": "usual() + 9"})
    found = odtr.check(analysis, frame)
    assert list(said(found, "doses-extrapolated")[0]["findings"]) == ["far"]
    assert list(found.messages.text[found.messages.level == "warning"]) == found.warnings
    done = command("odtr", "check", save(tmp_path, analysis, frame), cwd=tmp_path)
    assert "[doses-extrapolated]" in done.stdout


def test_no_messages_still_make_a_table():
    table = odtr.InputError().messages
    assert table.empty and list(table) == ["code", "level", "text", "fields"]


def test_an_error_keeps_its_codes_in_another_process():
    error = refused(*faulty())
    assert {"unknown-key", "unreadable-expression", "no-such-treatment"} <= set(codes(error))
    copy = pickle.loads(pickle.dumps(error))
    pd.testing.assert_frame_equal(copy.messages, error.messages)
    assert copy.problems == error.problems == list(error.messages.text) and str(copy) == str(error)


def test_a_users_program_may_raise_free_text():
    error = odtr.InputError("my own problem")
    assert error.problems == [str(error)] == ["my own problem"] and codes(error) == ["other"]


def test_a_problem_of_a_shared_entry_is_given_once_and_another_entrys_too():
    analysis, frame = trial("censored_events", 100, regimes={"r": 7}, rule={"default": [8, 9, 9]})
    found = said(refused(analysis, frame), "no-such-treatment")
    assert [(x["label"], x["stage"]) for x in found][:1] == [("7", "stage 1")]
    assert len(refused(analysis, frame).problems) == 3  # 7, 8 and 9


def test_other_words_change_no_decision(monkeypatch):
    def outcome():
        result = odtr.fit(*thin())
        found = verdict(result)
        return codes(result), found.against, bool(found.caution), codes(refused(*faulty()))

    def scrambled(kind, *values, **named):
        message = plain(kind, *values, **named)
        return replace(message, text=sha256(message.text.encode()).hexdigest())

    expected, plain = outcome(), Kind.__call__
    monkeypatch.setattr(Kind, "__call__", scrambled)
    assert outcome() == expected


def test_the_simulations_count_claims_and_unsupported_groups_as_they_are_worded():
    analysis, frame = trial("linear", 1500, regimes={"never": 0}, rule={"extrapolate": True})
    clear = odtr.fit(analysis, frame)
    assert has_claim_of_benefit(clear) and "shown to be better" in clear.verdict
    assert not names_unsupported_group(clear)
    treatment = analysis["stages"][0]["treatment"]
    analysis["stages"][0].pop("probabilities", None)
    withheld = odtr.fit(analysis, frame.assign(**{treatment: frame[treatment] * (frame.x1 < 0.5)}))
    assert names_unsupported_group(withheld) and "hardly ever got" in " ".join(withheld.warnings)
    assert has_claim_of_benefit(withheld) == ("shown to be better" in withheld.verdict)


def test_the_catalogue_and_errors_load_no_library():
    code = (
        "import sys, odtr.errors; from odtr.messages.catalogue import kinds; kinds(); "
        "print({'pandas', 'pydantic', 'sklearn', 'numpy'} & set(sys.modules))"
    )
    assert command(sys.executable, "-c", code, cwd=ROOT).stdout.strip() == "set()"
