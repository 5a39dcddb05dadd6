"""One file for each family of rule. `forebay.rules.registry` lists them."""
