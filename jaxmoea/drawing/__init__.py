"""Drawing arrays with Matplotlib. Users reach it through `report` and `Result.plot`."""
