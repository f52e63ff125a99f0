"""Small files in each publisher's layout. Every figure in them is made up."""

import csv
import datetime
import io

import xlsxwriter

HEADER = "geography,fips,year,indicator,value,lower,upper,denominator,status\n"
LONG = HEADER + (
    '"Doña Ana, NM",35013,2019,diagnoses,0,,,,observed\n'
    '"Doña Ana, NM",35013,2019,deaths,,1,4,,suppressed\n'
    "Alabama,01,2019,incidence,4500,3900,5200,,observed\n"
    "Alabama,01,2020,incidence,,,,,unavailable\n"
    "Alabama,01,2020,knowledge_of_status_pct,81.5,77.25,86,,observed\n"
)
WIDE = (
    "Geography,Year,Diagnoses,In care,In care denominator,Population\n"
    "Ohio,2019,980,17000,23000,9900000\n"
    "Ohio,2020,<5,,,9950000\n"
)
_EVERYONE = '"Ages 13 years and older","Both sexes"'
ATLASPLUS = (
    '\ufeff"Date Printed: Monday, May 6, 2024 9:00:00 AM"\r\n'
    'Title: "HIV deaths | Chlamydia | 2020 | Ohio | All races/ethnicities""\r\n'
    "^ Jurisdiction with incomplete reporting of deaths for most recent year.\r\n\r\n"
    "Indicator,Year,Geography,FIPS,Age Group,Sex,Cases (95% CI RSE),Percent (95% CI RSE)\r\n"
    f'"HIV deaths","2020 (COVID-19 Pandemic)","Alabama^","1",{_EVERYONE},"1,315","NA",null\r\n'
    '"HIV deaths","2020","Alabama^","1","13-24","Both sexes","12","NA"\r\n'
    f'"HIV diagnoses","2020","Ohio","39",{_EVERYONE},"Data suppressed","NA"\r\n'
    f'"HIV prevalence","2020","Ohio","39",{_EVERYONE},"Data not available","NA"\r\n'
    f'"Estimated HIV incidence","2020","Ohio","39",{_EVERYONE},"1,100 (0 - 2,200, 49.0*)","NA"\r\n'
    f'"Knowledge of Status","2020","Ohio","39",{_EVERYONE},"20,000","84.5 (80.0 - 89.5, 2.1)"\r\n'
    f'"Receipt of HIV medical care","2020","Ohio","39",{_EVERYONE},"15,100","75.5"\r\n'
    f'"Chlamydia","2020","Ohio","39",{_EVERYONE},"60,000","NA"\r\n'
)
AIDSVU = [
    ["2019 County New Diagnoses Data - AIDSVu"],
    [],
    [],
    [
        *("Year", "GEO ID", "State", "State Abbreviation", "County Name"),
        *("New Diagnoses\nCases", "New Diagnoses\nMale Cases"),
    ],
    [2019, 1001, "Alabama", "AL", "Autauga County", 1200, 900],
    [2019, 1003, "Alabama", "AL", "Baldwin County", -1, -1],
    [2019, 1005, "Alabama", "AL", "Barbour County", -9, -9],
    [2019, 1007, "Alabama", "AL", "Bibb County", 0, 0],
]
AIDSINFO = (
    "Country,2019,2019_lower, 2019_upper, 2019_Footnote,"
    " 2020,2020_lower, 2020_upper, 2020_Footnote\n"
    'Georgia,<100 ,<100 , <200,"A note, with a comma",1100 ,<1000 , 1500,\n'
    "Côte d'Ivoire,260 000 ,190 000 , 1 340 000,,... ,... , ...,\n"
)
AIDSINFO_NAME = "New HIV infections_New HIV infections - All ages_Population_ All ages.csv"


def workbook(**sheets):
    content = io.BytesIO()
    options = {"strings_to_formulas": False, "default_date_format": "d-mmm", "in_memory": True}
    with xlsxwriter.Workbook(content, options) as book:
        book.set_properties({"created": datetime.datetime(2024, 1, 1)})  # for equal bytes each time
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return content.getvalue()


def as_text(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def cells_of(text):
    """A line at a time, as a title's quotes are not balanced."""
    return [next(csv.reader([line]), []) for line in text.lstrip("\ufeff").splitlines()]
