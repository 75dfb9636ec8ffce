def test_an_unknown_command_is_bad_input(cli):
    outcome = cli("frobnicate")
    assert outcome.status == 2
    assert "frobnicate" in outcome.err


def test_help_says_what_the_program_is_for(cli):
    outcome = cli("--help")
    assert outcome.status == 0
    assert "which points moved" in outcome.out
