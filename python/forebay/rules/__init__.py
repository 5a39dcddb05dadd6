"""Operation without foresight: rules, users' policies, and how they are fitted and scored."""
