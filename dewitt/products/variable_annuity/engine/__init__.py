"""Runs policies month by month along scenarios. One contract is a book of one."""
