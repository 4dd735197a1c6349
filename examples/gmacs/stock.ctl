# The control file of an invented lobster stock, for GMACS 2.20.22. No number here is real.

# Time blocks: one group, of one block, which nothing uses
1
1
2016 2020

# General settings
2011 2020  # years of estimated recruitment
0          # terminal molt
2 -2 0.5   # phases of recruitment and of its sex ratio, and that ratio
0 1        # the stock starts unfished; reference class
1 0 1      # share of males in spawning biomass; no stock-recruit curve; average sex ratio
200 5      # years to equilibrium; phase of deviations
0 0 0 0    # no bias correction

# Recruitment: value, bounds, phase and prior
8.5 0 20 1 0 0 20        # log R0
8.5 0 20 -1 0 0 20       # log initial recruitment
8.5 0 20 1 0 0 20        # log mean recruitment
34 30 50 -1 0 30 50      # mean size of male recruits
0.5 0.1 5 -1 0 0.1 5     # their scale
0 -5 5 -1 0 -5 5         # females' difference in mean
0 -5 5 -1 0 -5 5         # and in scale
-0.9 -5 1 -1 0 -5 1      # log SD of recruitment
0.75 0.2 1 -1 0 0.2 1    # steepness
0.01 0 1 -1 0 0 1        # autocorrelation

# Weight is a power of size, for males and then females
1
0.000004 2.9
0.000004 2.9

# The share that is mature, and the share that is legal, for males and then females
0 0 0 0 0 0 0 0 0 0 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1
0 0 0 0 0 0 0 0 0 0 0 0 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1
0 0 0 0 0 0 0 0 0 0 0 0 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1
0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1

# Growth
6 6    # the largest class of recruits
0      # functional maturity
3 1 0  # males: a gamma increment, linear in size
3 1 0  # females
1 0    # males all molt
1 0    # females all molt
7 0 20 0 0 999 -3 0 0 0 0 0 0 0.3  # males: intercept
0.06 -1 1 0 0 999 -3 0 0 0 0 0 0 0.3  # males: slope
0.5 0.01 5 0 0 999 -3 0 0 0 0 0 0 0.3  # males: scale
7 0 20 0 0 999 -3 0 0 0 0 0 0 0.3  # females: intercept
0.06 -1 1 0 0 999 -3 0 0 0 0 0 0 0.3  # females: slope
0.5 0.01 5 0 0 999 -3 0 0 0 0 0 0 0.3  # females: scale

# Natural mortality: switches, and then values, for each sex
0 0 0 0 0 0 1 0 0 0 0 0.3 0
0 0 0 0 0 0 1 0 0 0 0 0.3 0
0.15 0.05 0.5 0 0.05 0.5 -1
0.15 0.05 0.5 0 0.05 0.5 -1

# Selectivity, with a column for each fleet
0 0  # not by sex
2 2  # logistic, for males
2 2  # and females
0 0  # not within another gear
0 0  0 0  # no extra parameters
1 1  1 1  # scaled to reach 1
0 0  0 0  # at no set class

# Retention
0 0  # not by sex
2 6  # logistic in the pots, for males
2 6  # and females
1 0  # males are kept
0 0  # females are not
0 0  0 0  # no extra parameters
0 0  0 0  # no estimated maximum

50 30 90 0 0 999 -2 0 0 0 0 0 0 0.3  # pots: size at half selection
3 0.1 20 0 0 999 -2 0 0 0 0 0 0 0.3  # its spread
50 30 90 0 0 999 2 0 0 0 0 0 0 0.3  # survey: size at half selection
4 0.1 20 0 0 999 2 0 0 0 0 0 0 0.3  # its spread
54 30 90 0 0 999 -2 0 0 0 0 0 0 0.3  # pots: size at half retention
1 0.1 20 0 0 999 -2 0 0 0 0 0 0 0.3  # its spread

# The survey's catchability, and its added CV: switches, and then the value
0 1 1 0 0 0 0 0 0 0.3
0.03 0.0001 1 0 0.0001 1 -1
0 0 0 0 0 0 0.3
0.0001 0.00001 1 0 0.00001 1 -1

# Fishing mortality of each fleet: starts, penalties, phases and bounds
0.1 0.1 0.5 45 1 -1 -12 4 -10 10 -10 10
0 0 2 20 -1 -1 -12 4 -10 10 -10 10

# Size compositions, with a column for each
1 1  # multinomial
0 0  # no tail compression
0 0
1 2  # kept apart
2 2  # from a survey
1 1  # sample size multipliers
1 1  # emphasis
0 0  # no catchability
1 0.1 10 0 0 999 -1
1 0.1 10 0 0 999 -1

# Emphasis on tags, catch, each fleet's F, and the penalties
1
1
1 0 0 0
0 0 0 0
10000 0 0 1 0 0 10 0 0 0 0 0 0

9999
