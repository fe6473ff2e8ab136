"""The effects of dates: of the day of the month, dates of the year, holidays, a month's length and the time of year."""
