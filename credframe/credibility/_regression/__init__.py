"""Hachemeister's regression model. `lines` fits each risk, `diagonal` or `iteration` finds the variances."""
