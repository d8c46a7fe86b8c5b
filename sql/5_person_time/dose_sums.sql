-- What end_points also sums for a dose, which along a ray follows the straight line a + b x. x is in years.
-- storage: view
select
    sum(case when $value <> 0 or $slope <> 0 then sign else 0 end) as rays,
    coalesce(sum(sign * ($value - $slope * $since / $year)), 0) as a,
    coalesce(sum(sign * $slope), 0) as b,
    coalesce(sum(sign * ($value + $slope * (birthday / 2 - $since) / $year) * birthday), 0) / $year as a_birthdays,
    coalesce(sum(sign * $slope * birthday), 0) / $year as b_birthdays,
    coalesce(sum(sign * ($value + $slope * (time / 2 - $since) / $year) * time), 0) / $year as areas
from rays
