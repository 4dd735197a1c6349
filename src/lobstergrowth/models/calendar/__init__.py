"""The calendar model: molts in yearly windows."""
