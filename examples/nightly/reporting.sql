-- Next year's expected cost of each fleet, on its latest size.
CREATE OR REPLACE VIEW mart.renewals AS
SELECT fleet, vehicles, premium, vehicles * premium AS expected_cost, note
FROM mart.experience JOIN mart.premiums USING (fleet)
WHERE year = (SELECT max(year) FROM mart.experience);
