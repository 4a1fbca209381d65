"""Expected financial loss. `loss` averages over the meters' `failures`, given a product's `exposure` to them."""
