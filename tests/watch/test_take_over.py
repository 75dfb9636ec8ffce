"""Which finding of a new release an earlier release's open alert goes on with."""

from monitor.watch.alerts import upgrade
from monitor.watch.alerts.book import EPOCHS, AlertBook
from monitor.watch.conditions import Condition


def movement(key, points):
    told = {"headline": key, "text": key}
    return Condition(key=key, kind="deformation", level="warning", points=tuple(points), **told)


def texts_after_upgrade(*found):
    book = AlertBook("pit")
    history = [change.event for change in book.observe(EPOCHS, 0, [movement("old", "ABCD")])]
    _, news = upgrade.take_over(book, 1, found, {}, history)
    assert news + book.observe(EPOCHS, 2, found) == []
    return [alert.condition.text for alert in book.alerts if alert.is_open]


def test_it_is_the_one_with_most_of_its_points():
    assert texts_after_upgrade(movement("small", "A"), movement("large", "BCD")) == ["large"]


def test_a_small_part_does_not_replace_it():
    assert texts_after_upgrade(movement("small", "A")) == ["old"]
