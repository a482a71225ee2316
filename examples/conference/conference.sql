-- Papers, their authors and their topics. All names are invented sample data.
CREATE TABLE conference (id INTEGER PRIMARY KEY, name TEXT NOT NULL, starts DATE);
CREATE TABLE topic (id INTEGER PRIMARY KEY, name TEXT NOT NULL, parent INTEGER REFERENCES topic (id));
CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT NOT NULL, email TEXT);
CREATE TABLE paper (
    id INTEGER PRIMARY KEY,
    title TEXT NOT NULL,
    year INTEGER,
    conference INTEGER NOT NULL REFERENCES conference (id)
);
CREATE TABLE wrote (
    person INTEGER NOT NULL REFERENCES person (id),
    paper INTEGER NOT NULL REFERENCES paper (id),
    PRIMARY KEY (person, paper)
);
CREATE TABLE about (
    paper INTEGER NOT NULL REFERENCES paper (id),
    topic INTEGER NOT NULL REFERENCES topic (id),
    PRIMARY KEY (paper, topic)
);
CREATE INDEX topic_parent ON topic (parent);
CREATE INDEX paper_conference ON paper (conference);
CREATE INDEX wrote_paper ON wrote (paper);
CREATE INDEX about_topic ON about (topic);

INSERT INTO conference VALUES (1, 'Graph Days', '2024-06-10'), (2, 'Rules Forum', '2025-09-22');
INSERT INTO topic VALUES (1, 'Databases', NULL), (2, 'Datalog', 1), (3, 'Joins', 1), (4, 'Linked data', NULL);
INSERT INTO person VALUES
    (1, 'Ana', 'ana@example.org'),
    (2, 'Bo', 'bo@example.org'),
    (3, 'Chidi', NULL),
    (4, 'Dara', 'dara@example.org'),
    (5, 'Émile', 'emile@example.org');
INSERT INTO paper VALUES
    (1, 'Fixpoints in a hurry', 2024, 1),
    (2, 'Tables as graphs', 2024, 1),
    (3, 'Three-way joins', 2025, 2),
    (4, 'What a "key" means', 2025, 2);
INSERT INTO wrote VALUES (1, 1), (2, 1), (2, 2), (3, 2), (1, 3), (2, 3), (4, 3), (5, 4);
INSERT INTO about VALUES (1, 2), (2, 1), (2, 4), (3, 2), (3, 3), (4, 1);
