"""Small files in each publisher's layout. Every figure in them is made up."""

import csv
import datetime
import io
import zipfile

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
AIDSVU_PREVALENCE = [
    ["2020 State Prevalence Data - AIDSVu"],
    [
        *("GEO ID", "State", "Year", "State Cases", "State Rate", "Female Cases"),
        *("MSM and Age 25-34 Cases", "MSM Percent"),
    ],
    [1, "Alabama", 2020, 14000, 341.5, 3800, 2000, 77.5],
    [2, "Alaska", 2020, 700, 120.5, -1, -9, 60.5],
]
UNAIDS_ESTIMATES = [
    ["HIV estimates with uncertainty bounds"],
    [],
    [
        *("", "", "", "Adults (15-49) prevalence (%)", "", ""),
        *("Estimated adults and children living with HIV", "", ""),
        *("All ages incidence (per 1000 uninfected population)", "", ""),
    ],
    ["", "", "", *("Estimate", "Low", "High") * 3],
    [2023, "NOR", "Northland", 6.5, 6.1, 7, "990 000", "950 000", "1.1 m", 0.5, 0.4, 0.6],
    [2024, "NOR", "Northland", "<0.1", "<0.1", 0.2, "1.2 m", "1000 000", "12.5 m", 0.5, 0.4, 0.6],
]
TYPED = (
    "Jurisdiction,Year of diagnosis,New HIV diagnoses,Rate,People living with diagnosed HIV\n"
    'Doña Ana,2022,"1,200",12.5,"14,000"\n'
    'Doña Ana,2023,<5,,"14,500"\n'
    'Doña Ana,2024 (Jan-Jun),600,6.5,"14,600"\n'
)
ACROSS = (
    "County,Measure,2021,2022,2023 YTD\n"
    'Doña Ana,New diagnoses,"1,200",<5,40\n'
    "Doña Ana,Deaths,0,,3\n"
    "Doña Ana,Death rate,0.5,1.5,2.5\n"
)


def workbook(merged=(), formats=(), **sheets):
    content = io.BytesIO()
    options = {"strings_to_formulas": False, "default_date_format": "d-mmm", "in_memory": True}
    with xlsxwriter.Workbook(content, options) as book:
        book.set_properties({"created": datetime.datetime(2024, 1, 1)})  # for equal bytes each time
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            for top, left, bottom, right in merged:
                sheet.merge_range(top, left, bottom, right, rows[top][left], book.add_format())
            for row, column, shown in formats:
                sheet.write(row, column, rows[row][column], book.add_format({"num_format": shown}))
    return content.getvalue()


def altered(content, change, part="xl/worksheets/sheet1.xml"):
    """A workbook with the XML of one part changed."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(part) else old.read(name))
    return result.getvalue()


def as_text(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def cells_of(text):
    """A line at a time, as a title's quotes are not balanced."""
    return [next(csv.reader([line]), []) for line in text.lstrip("\ufeff").splitlines()]


def listed(table, *labels):
    """Each row's labels, then whichever of its value, limits and denominator it has."""
    figures = table[["value", "lower", "upper", "denominator"]].to_numpy().tolist()
    return [
        [*names, *(x for x in numbers if x == x)]
        for names, numbers in zip(table[list(labels)].to_numpy().tolist(), figures, strict=True)
    ]
