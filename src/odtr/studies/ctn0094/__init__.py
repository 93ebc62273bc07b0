"""The buprenorphine-naloxone arms of CTN-0027, CTN-0030 and CTN-0051."""
