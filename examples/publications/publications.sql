-- Runs as it is on SQLite, PostgreSQL and MySQL. All names are invented sample data.
CREATE TABLE team (id INTEGER PRIMARY KEY, name VARCHAR(80), code VARCHAR(8));
CREATE TABLE pubtype (id INTEGER PRIMARY KEY, type VARCHAR(40));
CREATE TABLE publisher (id INTEGER PRIMARY KEY, name VARCHAR(80));
CREATE TABLE author (
    id INTEGER PRIMARY KEY,
    title VARCHAR(20),
    firstname VARCHAR(40),
    lastname VARCHAR(40) NOT NULL,
    email VARCHAR(80),
    team INTEGER,
    FOREIGN KEY (team) REFERENCES team (id)
);
CREATE TABLE publication (
    id INTEGER PRIMARY KEY,
    title VARCHAR(200) NOT NULL,
    year INTEGER NOT NULL,
    type INTEGER,
    publisher INTEGER,
    FOREIGN KEY (type) REFERENCES pubtype (id),
    FOREIGN KEY (publisher) REFERENCES publisher (id)
);
CREATE TABLE publication_author (
    publication INTEGER NOT NULL,
    author INTEGER NOT NULL,
    PRIMARY KEY (publication, author),
    FOREIGN KEY (publication) REFERENCES publication (id),
    FOREIGN KEY (author) REFERENCES author (id)
);

INSERT INTO team VALUES (1, 'Data systems', 'DS');
INSERT INTO pubtype VALUES (1, 'article');
INSERT INTO publisher VALUES (1, 'Example Press');
INSERT INTO author VALUES (1, 'Dr', 'Ana', 'Alpha', 'ana@example.org', 1), (2, NULL, 'Bo', 'Beta', NULL, NULL);
INSERT INTO publication VALUES (1, 'Tables as graphs', 2024, 1, 1);
INSERT INTO publication_author VALUES (1, 1), (1, 2);
