import java.sql.Array;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Types;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;

/**
 * Calls dndtree through JDBC with plain bound parameters and no casts.
 *
 * <p>Connects as the PG* variables say. Prints "name TAB got TAB wanted" for each check, which
 * 030_clients.pl compares. With --pooled, prepares no statements on the server.
 */
final class JdbcCalls {
    /** A table for the ring a-b-c and the bridge c-d, with ascending keys. */
    private record Graph(String table, int sqlType, Object a, Object b, Object c, Object d) {}

    /** A parameter for setNull. */
    private record Null(int sqlType) {}

    private static final List<Graph> GRAPHS = List.of(
        new Graph("smallints", Types.SMALLINT,
                  Short.MIN_VALUE, (short) 0, (short) 1, Short.MAX_VALUE),
        new Graph("integers", Types.INTEGER,
                  Integer.MIN_VALUE, 1, 70000, Integer.MAX_VALUE),
        new Graph("bigints", Types.BIGINT,
                  Long.MIN_VALUE, (short) 1, 70000, Long.MAX_VALUE),
        new Graph("texts", Types.VARCHAR, "", "1", "o'brien", "\u00fcber"),
        new Graph("varchars", Types.VARCHAR, "a", "b", "c", "d"),
        new Graph("uuids", Types.OTHER,
                  new UUID(0, 0), new UUID(0, 1), new UUID(1, 0), new UUID(-1, -1)));

    private JdbcCalls() {}

    private static Connection connect(boolean pooled) throws SQLException {
        String url = String.format("jdbc:postgresql://%s:%s/%s?prepareThreshold=%d",
                                   System.getenv("PGHOST"), System.getenv("PGPORT"),
                                   System.getenv("PGDATABASE"), pooled ? 0 : 1);
        return DriverManager.getConnection(url, System.getenv("PGUSER"),
                                           System.getenv("PGPASSWORD"));
    }

    /** Returns the values of all rows, one after another. */
    private static List<Object> run(Connection db, String query, Object... values)
            throws SQLException {
        try (PreparedStatement statement = db.prepareStatement(query)) {
            for (int i = 0; i < values.length; i++) {
                if (values[i] instanceof Null typed) {
                    statement.setNull(i + 1, typed.sqlType());
                } else {
                    statement.setObject(i + 1, values[i]);
                }
            }
            return statement.execute() ? read(statement.getResultSet()) : List.of();
        }
    }

    private static List<Object> read(ResultSet rows) throws SQLException {
        List<Object> values = new ArrayList<>();
        while (rows.next()) {
            for (int i = 1; i <= rows.getMetaData().getColumnCount(); i++) {
                Object value = rows.getObject(i);
                values.add(value instanceof Array array ? list((Object[]) array.getArray())
                                                        : value);
            }
        }
        return values;
    }

    private static List<Object> list(Object... values) {
        return Arrays.asList(values);
    }

    private static void expect(Connection db, List<Object> wanted, String query, Object... values) {
        String got;
        try {
            got = run(db, "SELECT " + query, values).toString();
        } catch (SQLException error) {
            got = error.getMessage().replace('\n', ' ');
        }
        System.out.println(query + " " + Arrays.deepToString(values) + "\t" + got + "\t" + wanted);
    }

    private static void checkQueries(Connection db, Graph g) {
        String t = g.table;
        List<Object> isNull = list((Object) null);
        expect(db, list(true), "connected(?, ?, ?)", t, g.a, g.d);
        expect(db, list(true), "connected(?, ?, ?)", t, g.b, g.d);
        expect(db, list(true), "connected(?, ?, ?)", t, g.a.toString(), g.d.toString());
        expect(db, isNull, "connected(?, ?, ?)", t, g.a, new Null(g.sqlType));
        expect(db, isNull, "connected(?, ?, ?)", t, g.a, null);
        expect(db, isNull, "connected(?, ?, ?)", t, null, null);
        expect(db, list(true), "connected(edges => ?, u => ?, v => ?)", t, g.a, g.d);
        expect(db, list(true), "two_edge_connected(?, ?, ?)", t, g.a, g.c);
        expect(db, list(false), "two_edge_connected(?, ?, ?)", t, g.a, g.d);
        expect(db, list(true), "is_bridge(?, ?, ?)", t, g.d, g.c);
        expect(db, list(g.a), "component_id(?, ?)", t, g.d);
        expect(db, isNull, "component_id(?, ?)", t, null);
        expect(db, list(g.d), "two_edge_component_id(?, ?)", t, g.d);
        expect(db, list(4), "component_size(?, ?)", t, g.b);
        expect(db, list(3), "two_edge_component_size(?, ?)", t, g.b);
        expect(db, list(1), "component_count(?)", t);
        expect(db, list(2), "two_edge_component_count(?)", t);
        expect(db, list(list(g.d, g.c)), "connecting_path(?, ?, ?)", t, g.d, g.c);
        expect(db, list(4), "count(*) FROM component_members(?, ?)", t, g.a);
        expect(db, list(g.d), "* FROM two_edge_component_members(?, ?)", t, g.d);
        expect(db, list(g.d, g.c), "* FROM bridges_between(?, ?, ?)", t, g.d, g.a);
    }

    private static void checkWhatIf(Connection db, Graph g) throws SQLException {
        String t = g.table;
        String type = t.substring(0, t.length() - 1);
        Array a = db.createArrayOf(type, new Object[] {g.a});
        Array c = db.createArrayOf(type, new Object[] {g.c, null});
        Array none = db.createArrayOf(type, new Object[] {});
        Array bridge = db.createArrayOf(type, new Object[] {g.d, g.c});
        Array pairs = db.createArrayOf(type, new Object[][] {{g.a, g.b}, {g.c, g.a}});
        expect(db, list(true), "connected_without(?, ?, ?)", t, g.a, g.d);
        expect(db, list(false), "connected_without(?, ?, ?, ?)", t, g.a, g.d, bridge);
        expect(db, list(true), "connected_without(?, ?, ?, ?, ?)", t, g.b, g.d, pairs, none);
        expect(db, list(false), "connected_without(?, ?, ?, ?, ?)", t, g.a, g.d, null, c);
        expect(db, list(g.d), "cut_off(?, ?, ?)", t, a, bridge);
        expect(db, list(g.d), "cut_off(?, ?, ?, ?)", t, a, new Null(Types.ARRAY), c);
        expect(db, list(3), "cut_off_size(?, ?, ?)", t, a, pairs);
        expect(db, list(1), "cut_off_size(?, ?, without_vertices => ?)", t, a, c);
        expect(db, list(1), "cut_off_size(?, ARRAY[?], ARRAY[?, ?])", t, g.a, g.c, g.d);
        expect(db, list(1), "cut_off_size(?, ?, ?)", t, new String[] {g.a.toString()},
               new String[][] {{g.c.toString(), g.d.toString()}});
        expect(db, list(3), "side_size(?, ?, ?)", t, g.c, g.d);
        expect(db, list(true), "is_articulation_point(?, ?)", t, g.c);
    }

    private static void checkListings(Connection db, Graph g) {
        String arguments = g.a instanceof Number ? "(?)"
                           : g.a instanceof UUID ? "(?, NULL::uuid)"
                                                 : "(?, NULL::text)";
        expect(db, list(g.c, g.d), "* FROM bridges" + arguments, g.table);
        expect(db, list(g.c), "* FROM articulation_points" + arguments, g.table);
        expect(db, list(g.a, 4), "* FROM components" + arguments, g.table);
        expect(db, list(g.d, 1, g.a, 3), "* FROM two_edge_components" + arguments + " ORDER BY 2",
               g.table);
        expect(db, list(g.d, g.a, g.d), "* FROM vertices" + arguments + " WHERE vertex = ?",
               g.table, g.d);
    }

    private static void checkTransactions(Connection db, Connection other, Graph g)
            throws SQLException {
        db.setAutoCommit(false);
        for (boolean commit : List.of(false, true)) {
            run(db, "SELECT set_config('dndtree.default_graph', ?, true)", g.table);
            run(db, "INSERT INTO " + quoted(g.table) + " VALUES (?, ?)", g.a, g.d);
            expect(db, list(true, true), "connected(?, ?), two_edge_connected(?, ?)",
                   g.a, g.d, g.a, g.d);
            expect(other, list(false), "two_edge_connected(?, ?, ?)", g.table, g.a, g.d);
            if (commit) {
                db.commit();
            } else {
                db.rollback();
            }
            // A pooler now hands the writer's backend to the other client.
            expect(other, list(commit), "two_edge_connected(?, ?, ?)", g.table, g.a, g.d);
        }
        db.setAutoCommit(true);
    }

    private static String quoted(String name) {
        return '"' + name.replace("\"", "\"\"") + '"';
    }

    private static void checkGraph(Connection db, Connection other, Graph g) throws SQLException {
        run(db, "TRUNCATE " + quoted(g.table));
        run(db, "SELECT dnd_create_index(?, ?, ?, ?)", g.table, "source", "target", true);
        run(db, "INSERT INTO " + quoted(g.table) + " VALUES (?, ?), (?, ?), (?, ?), (?, ?)",
            g.a, g.b, g.b, g.c, g.c, g.a, g.c, g.d);
        checkQueries(db, g);
        checkWhatIf(db, g);
        checkListings(db, g);
        checkTransactions(db, other, g);
        run(db, "SELECT dnd_reindex(?)", g.table);
        expect(db, list(true), "dnd_verify(?)", g.table);
        expect(db, list(5), "edge_count FROM dnd_index_status(?)", g.table);
        run(db, "SELECT dnd_drop_index(?, ?)", g.table, false);
    }

    public static void main(String[] arguments) throws SQLException {
        boolean pooled = List.of(arguments).contains("--pooled");
        try (Connection db = connect(pooled); Connection other = connect(pooled)) {
            for (Graph graph : GRAPHS) {
                checkGraph(db, other, graph);
            }
        }
    }
}
