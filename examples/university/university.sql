-- Three classes and one link table. All names are invented.
CREATE TABLE student (s_id INTEGER PRIMARY KEY, name TEXT NOT NULL);
CREATE TABLE department (d_id INTEGER PRIMARY KEY, title TEXT NOT NULL);
CREATE TABLE course (c_id INTEGER PRIMARY KEY, title TEXT NOT NULL, d_id INTEGER REFERENCES department (d_id));
CREATE TABLE enrolled (s_id INTEGER REFERENCES student (s_id), c_id INTEGER REFERENCES course (c_id));

INSERT INTO student VALUES (1, 'Ana'), (2, 'Bo'), (3, 'Chidi'), (4, 'Dara');
INSERT INTO department VALUES (1, 'Computing'), (2, 'Mathematics');
INSERT INTO course VALUES (7, 'Databases', 1), (8, 'Logic', 2), (9, 'Compilers', 1);
INSERT INTO enrolled VALUES (1, 7), (1, 8), (2, 7), (3, 8);
