"""What moves a book: sensitivities, scenarios, and P&L explained."""
