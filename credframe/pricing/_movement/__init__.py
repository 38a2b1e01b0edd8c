"""Why a premium changed between two fits."""
