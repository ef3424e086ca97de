\echo Use "ALTER EXTENSION dndtree UPDATE TO '0.2.0'" to load this file. \quit

-- CREATE EXTENSION runs this after the script of 0.1.0, so new and updated databases are alike.
