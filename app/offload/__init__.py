"""Work whose size the caller sets. It runs in processes beside the API, where it cannot take the API down."""
