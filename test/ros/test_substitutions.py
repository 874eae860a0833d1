import pytest

from moment_localizer.ros.substitutions import substitute, undoubled


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"landmark_pattern: 'anchor_(\d+)$'", r"landmark_pattern: 'anchor_(\d+)$'"),
        (r"a: '\$(\d+)' # it's $(5)", r"a: '\$(\d+)' # it's $(5)"),
        (r"a: '$(env A)_(\d+)$(var b)'", r"a: '<$(env A)>_(\d+)<$(var b)>'"),
        ("a: $(env A $(var b))/(c)", "a: <$(env A $(var b))>/(c)"),
        ("""a: $(eval "')' + '$(env A)'") b""", """a: <$(eval "')' + '$(env A)'")> b"""),
        (r"a: $(env A \)) \d", r"a: <$(env A \))> \d"),
        (r"a: \$(env A)", "a: $(env A)"),
        ("a: $(env A\nb: 1", "a: <$(env A>\nb: 1"),
    ],
)
def test_only_whole_substitutions_are_evaluated(text, expected):
    assert substitute(text, "<{}>".format) == expected


@pytest.mark.parametrize(
    ("written", "meant"), [(r"a\\.(\\d+)", r"a\.(\d+)"), (r"(\d+)", r"(\d+)"), (r"a\\(\d+)", r"a\\(\d+)")]
)
def test_a_pattern_with_every_backslash_doubled_for_launch_still_works(written, meant):
    assert undoubled(written) == meant
