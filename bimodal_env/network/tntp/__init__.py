"""Networks in the TNTP format of Transportation Networks for Research."""
