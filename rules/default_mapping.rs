// Which tables are classes, and which columns and keys are properties. A crepe program, compiled into ontorel.
//
// r, s and t are tables, x and y columns, k and l foreign keys, numbered within their table in column order.
crepe::crepe! {
    @input
    struct Rel<'a>(&'a str);
    // Column, table, XSD type.
    @input
    struct Attr<'a>(&'a str, &'a str, &'a str);
    // x of r references y of s.
    @input
    struct FK<'a>(&'a str, &'a str, &'a str, &'a str);
    // Key k of r, its columns joined by ";", and the table that it references.
    @input
    struct ForeignKey<'a>(usize, &'a str, &'a str, &'a str);
    // Column x belongs to key k of r.
    @input
    struct KeyColumn<'a>(usize, &'a str, &'a str);
    // The user wants r to be a link table, whatever other columns it has.
    @input
    struct Chosen<'a>(&'a str);
    // The user asked for subclasses, and r is one.
    @input
    struct Subclass<'a>(&'a str);

    @output
    struct ExistsFK<'a>(&'a str, &'a str);
    @output
    struct NonFK<'a>(&'a str, &'a str);
    @output
    struct BinRel<'a>(&'a str, &'a str, &'a str);
    @output
    struct IsBinRel<'a>(&'a str);
    @output
    struct Class<'a>(&'a str);
    @output
    struct ObjP<'a>(&'a str, &'a str, &'a str);
    @output
    struct DTP<'a>(&'a str, &'a str, &'a str);

    struct NotALink<'a>(&'a str);
    struct Composite<'a>(usize, &'a str);
    struct WholeKey<'a>(&'a str, &'a str);

    ExistsFK(x, r) <- FK(x, r, _, _);
    NonFK(x, r) <- Attr(x, r, _), !ExistsFK(x, r);

    // A link table has exactly two foreign keys. They share no column and cover all, and nothing references it.
    NotALink(r) <- ForeignKey(k, r, _, _), (k > 1);
    NotALink(r) <- KeyColumn(k, r, x), KeyColumn(l, r, x), (k != l);
    NotALink(r) <- NonFK(_, r), !Chosen(r);
    NotALink(r) <- Subclass(r);
    NotALink(s) <- FK(_, _, _, s);
    BinRel(r, s, t) <- ForeignKey(k, r, _, s), ForeignKey(l, r, _, t), (k < l), !NotALink(r);
    IsBinRel(r) <- BinRel(r, _, _);

    Class(r) <- Rel(r), !IsBinRel(r);

    ObjP(r, s, t) <- BinRel(r, s, t);
    ObjP(p, s, t) <- Class(s), ForeignKey(_, s, p, t);

    // A column is a datatype property unless it is a foreign key all by itself.
    Composite(k, r) <- KeyColumn(k, r, x), KeyColumn(k, r, y), (x != y);
    WholeKey(x, r) <- KeyColumn(k, r, x), !Composite(k, r);
    DTP(x, r, t) <- Class(r), Attr(x, r, t), !WholeKey(x, r);
}
