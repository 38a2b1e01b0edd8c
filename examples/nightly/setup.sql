-- Made-up experience: 50 fleets over six years.
CREATE SCHEMA mart;
CREATE TABLE mart.experience AS
SELECT fleet, year, 20 + fleet AS vehicles, (20 + fleet) * (400 + 10 * (fleet % 17) + (fleet * year * 37) % 300) AS incurred
FROM generate_series(1, 50) AS fleet, generate_series(2020, 2025) AS year;
