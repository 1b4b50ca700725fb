"""What an investment costs a year, and what it brings."""


def annuity(investment: float, interest: float, years: float) -> float:
    """The equal payment, at the end of each year, that pays off a loan."""
    return investment * (interest / (1 - (1 + interest) ** -years) if interest else 1 / years)


def payback_years(investment: float, yearly_saving: float) -> float | None:
    """Without interest. None where there is nothing to pay back, or nothing to pay it with."""
    return investment / yearly_saving if investment > 0 and yearly_saving > 0 else None


def gain(yearly_saving: float, yearly_payment: float, loan_years: float, life_years: float) -> float:
    """The savings over a life, less the whole loan. Nothing is discounted, ages or is replaced."""
    return yearly_saving * life_years - yearly_payment * loan_years
