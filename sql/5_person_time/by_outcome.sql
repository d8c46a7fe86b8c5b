-- Each outcome's share of amounts tabulated by layer: its risk group's, less its times out.
-- storage: view
select outcomes.outcome_id, cell_key, age, period, reference_age, reference_period, amount
from layered
inner join outcomes on layered.layer = outcomes.time_layer

union all

select outcomes.outcome_id, cell_key, age, period, reference_age, reference_period, -amount as amount
from layered
inner join outcomes on layered.layer = outcomes.time_out_layer
