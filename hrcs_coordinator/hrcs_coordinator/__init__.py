"""The relay: roster, versioned crossing order and latest plans. It decides nothing."""
