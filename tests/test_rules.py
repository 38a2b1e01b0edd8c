from credframe._rules import Rule
from credframe.engines import col


def test_rules_that_say_the_same_are_equal():
    negative = Rule("valid_weight", col("weight") < 0, "a negative weight")
    written_again = Rule("valid_weight", col("weight") < 0, "a negative weight")
    stricter = Rule("valid_weight", col("weight") <= 0, "a negative weight")
    assert negative == written_again
    assert negative != stricter
    assert len({negative, written_again, stricter}) == 2
