"""The two things that can be asked of a table."""

import enum


class Goal(enum.Enum):
    """What is to be found for each row."""

    PRICE = enum.auto()  # a book's prices, from its volatilities
    IMPLY = enum.auto()  # a chain's volatilities, from its quotes
