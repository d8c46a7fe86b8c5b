-- What end_points also sums for a dose, which along a ray follows the straight line a + b x. x is in years. `$a` and
-- `$b` carry the ray's sign.
-- storage: view
select
    sum(case when $a <> 0 or $b <> 0 then sign else 0 end) as rays,
    coalesce(sum($a), 0) as a,
    coalesce(sum($b), 0) as b,
    coalesce(sum(($a + $b * (birthday / $year) * 0.5) * (birthday / $year)), 0) as a_birthdays,
    coalesce(sum($b * (birthday / $year)), 0) as b_birthdays,
    coalesce(sum(($a + $b * (time / $year) * 0.5) * (time / $year)), 0) as areas
from rays
