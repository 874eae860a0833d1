"""When the ranges do not fit the odometry's path, try the usual mistakes of a setup and name the right one.

Nothing here rests on the filter's belief, which can bend to a wrong map and look content. `stretch` keeps the
recent input, `fit` lays its path among the landmarks, `suspects` lists the mistakes, `trial` compares them on
one stretch, and `diagnosis` over several. `heights` and `course` find those that one fit cannot show. `watch`
says when to try and what to tell.
"""
