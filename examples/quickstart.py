"""From claim payments to triangles, and on to reserves with their standard errors."""

import polars as pl

import actuframe

payments = actuframe.datasets.load("synthetic_claims")

triangles = payments.triangle.build(
    origin="accident_date", valuation="payment_date", values="paid", by="line"
)
liability = triangles.filter(line="liability")
results = ["latest", "ultimate", "reserve", "se"]

with pl.Config(
    tbl_formatting="NOTHING",
    tbl_cols=-1,
    tbl_width_chars=160,
    tbl_hide_column_data_types=True,
    tbl_hide_dataframe_shape=True,
    tbl_cell_numeric_alignment="RIGHT",
    thousands_separator=",",
    float_precision=0,
):
    print(f"Synthetic payments ({payments.height:,} rows)")
    print(payments.head(3))

    print("\nLiability: cumulative paid by development year")
    print(liability.triangle.to_wide().drop("line", "measure"))

    print("\nLiability: chain-ladder reserves and Mack standard errors")
    print(liability.triangle.mack().select("origin", *results))

    print("\nAll lines, in total")
    print(triangles.triangle.mack(total=True).select("line", *results))
