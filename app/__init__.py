"""Stock-recruit fits, reference points and the risk of harvest rules."""
