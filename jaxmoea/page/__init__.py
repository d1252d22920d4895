"""The page to choose a design from. Users reach it through `Result.report` and `report`."""
