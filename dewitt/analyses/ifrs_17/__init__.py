"""`analyses/ifrs-17`: the accounts of a group of insurance contracts."""
