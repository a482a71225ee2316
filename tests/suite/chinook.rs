use crate::support::{Folder, data, ontorel};

#[test]
#[ignore = "needs ONTOREL_DATA"]
fn the_file_and_the_script_give_63278_triples() {
    let from_file =
        ontorel(&["materialize", &data("chinook/Chinook_Sqlite.sqlite")]).ok().says(&["0 warnings"]).triples();
    assert_eq!(from_file.len(), 63_278);
    assert_eq!(
        ontorel(&["materialize", &data("chinook/Chinook_Sqlite.sql"), "--format", "turtle"]).ok().triples(),
        from_file
    );
}

#[test]
#[ignore = "needs ONTOREL_DATA"]
fn playlists_that_share_a_track_add_64() {
    let folder = Folder::new();
    folder.write("r.dl", "<overlaps>(?a, ?b) :- <PlaylistTrack>(?a, ?t), <PlaylistTrack>(?b, ?t), ?a != ?b .");
    let run = folder.run(&["materialize", &data("chinook/Chinook_Sqlite.sqlite"), "--rules", "r.dl"]).ok();
    assert_eq!(run.triples().len(), 63_278 + 64);
}

#[test]
#[ignore = "needs ONTOREL_DATA"]
fn scripts_for_servers_are_refused_with_the_way_forward() {
    ontorel(&["ontology", &data("chinook/Chinook_MySql.sql")]).fails(&["Chinook_MySql.sql:", "mysql://"]);
    ontorel(&["ontology", &data("chinook/Chinook_PostgreSql.sql")]).fails(&["postgres://"]);
}
