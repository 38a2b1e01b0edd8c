"""A longer label that mentions a total is one if it adds up other rows, and is otherwise a name."""

from pathlib import Path

import pytest
from support import close

CLASSES = "class,premium,current,weight\nA,110,100,10\nB,220,200,10\n"
RISKS = "risk,period,loss,weight\nA,2023,10,1\nA,2024,12,1\nB,2023,30,1\nB,2024,34,1\n"


@pytest.mark.parametrize("label", ["Total all classes", "Total (all)", "TOTAL 2024", "Total motor fleet"])
def test_a_total_with_a_longer_label_is_left_out(command, label):
    Path("r.csv").write_text(f"{CLASSES}{label},165,150,20\n")
    done = command("revise r.csv --target 3300")
    close(done.table()["rate"], [110, 220])
    assert "left out as a total" in done.err


def test_one_that_does_not_add_up_is_kept_with_a_note(command):
    Path("r.csv").write_text(f"{CLASSES}Total all classes,165,150,25\n")
    done = command("revise r.csv --target 3300")
    assert (done.table().height, "--totals drop" in done.err) == (3, True)
    assert command("revise r.csv --target 3300 --totals drop").table().height == 2


def test_a_subtotal_of_claims_is_not_counted(command):
    claims = "1,A,2023,100\n2,A,2023,50\nTotal A,A,2023,150\n3,A,2024,70\n"
    Path("claims.csv").write_text(f"claim,risk,period,loss\n{claims}")
    Path("exposure.csv").write_text("risk,period,weight\nA,2023,1\nA,2024,1\n")
    close(command("experience claims.csv exposure.csv").table()["loss"], [150, 70])


def test_totals_by_period_go_and_a_company_stays(command):
    company = "Total Oil,2023,5,1\nTotal Oil,2024,7,1\n"
    Path("e.csv").write_text(f"{RISKS}{company}Total 2023,2023,45,3\nTotal 2024,2024,53,3\n")
    assert command("buhlmann-straub e.csv").table()["risk"].to_list() == ["A", "B", "Total Oil"]
    Path("e.csv").write_text(RISKS + company)
    assert "labelled" not in command("buhlmann-straub e.csv").err


def test_a_company_without_a_key_is_priced_and_rejected(command):
    Path("e.csv").write_text(RISKS)
    command("buhlmann-straub e.csv -o fit.csv")
    Path("p.csv").write_text("insured,risk,w\nAcme,A,1\nTotal Logistics,,5\nZed,B,2\nTotal all,,8\n")
    for flags in ("", "--weight w"):
        assert command(f"price p.csv fit.csv {flags}").table()["insured"].to_list() == [
            "Acme",
            "Total Logistics",
            "Zed",
        ]
    Path("t.csv").write_text("insured,risk,loss,weight\nAcme,A,10,1\nZed,B,30,1\nTotal Logistics,,500,5\n")
    assert command("rejects t.csv").table()["insured"].to_list() == ["Total Logistics"]
