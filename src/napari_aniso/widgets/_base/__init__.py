"""What the widgets share: jobs, forms, layer snapshots and previews."""
