import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import org.apache.lucene.document.LongPoint;
import org.apache.lucene.document.NumericDocValuesField;
import org.apache.lucene.document.SortedDocValuesField;
import org.apache.lucene.index.LeafReaderContext;
import org.apache.lucene.index.SortedDocValues;
import org.apache.lucene.index.Term;
import org.apache.lucene.search.BM25FQuery;
import org.apache.lucene.search.BooleanClause.Occur;
import org.apache.lucene.search.BooleanQuery;
import org.apache.lucene.search.DisjunctionMaxQuery;
import org.apache.lucene.search.IndexOrDocValuesQuery;
import org.apache.lucene.search.MatchAllDocsQuery;
import org.apache.lucene.search.MultiTermQuery;
import org.apache.lucene.search.PhraseQuery;
import org.apache.lucene.search.PrefixQuery;
import org.apache.lucene.search.Query;
import org.apache.lucene.search.ScoreMode;
import org.apache.lucene.search.SimpleCollector;
import org.apache.lucene.search.Sort;
import org.apache.lucene.search.SortField;
import org.apache.lucene.search.TermQuery;
import org.apache.lucene.search.TopFieldCollector;
import org.apache.lucene.util.Bits;
import org.apache.lucene.util.BytesRef;

/**
 * Times the jobs of the part "pages" on the index that PageIndexer wrote. Each line of standard input
 * holds, between tabs: milliseconds to spend, the job, a tsquery, a category, the first and the last
 * time of a range, and principals between commas. The answer is the median milliseconds of the fastest
 * way to do the job, that way's name, and the numbers that pages_jobs.py expects of the job.
 */
final class PageSearcher {
    /** A way is not timed further if its first run takes this long and another way is far faster. */
    private static final double HOPELESS_MILLISECONDS = 50;
    private static final double HOPELESS_RATIO = 10;

    /** One way to write a query. The query is built inside the timed code, as it is for a request. */
    private record Form(String name, Supplier<Query> query) {}

    /** One way to turn a query's matches into the answer. */
    private record Ending(String name, Collection collection) {}

    private interface Collection {
        int[] run(Query query, Bits accepted) throws IOException;
    }

    /** Counts the matches by the ordinal of their category, as Lucene's facet module does. */
    private static final class OrdinalCounter extends SimpleCollector {
        private SortedDocValues categories;
        private int[] counts = new int[0];

        @Override
        protected void doSetNextReader(LeafReaderContext segment) throws IOException {
            categories = segment.reader().getSortedDocValues("category");
            counts = new int[categories.getValueCount()];
        }

        @Override
        public void collect(int document) throws IOException {
            if (categories.advanceExact(document)) {
                counts[categories.ordValue()]++;
            }
        }

        @Override
        public ScoreMode scoreMode() {
            return ScoreMode.COMPLETE_NO_SCORES;
        }
    }

    private final Searcher index;
    /** The number in each category's name, by ordinal. */
    private final int[] categoryNumbers;

    private PageSearcher(Path path) throws IOException {
        index = new Searcher(path);
        SortedDocValues categories = index.segment.reader().getSortedDocValues("category");
        categoryNumbers = new int[categories.getValueCount()];
        for (int ordinal = 0; ordinal < categoryNumbers.length; ordinal++) {
            String name = categories.lookupOrd(ordinal).utf8ToString();
            categoryNumbers[ordinal] = Integer.parseInt(name.substring("category".length()));
        }
    }

    private static Query term(String field, String word) {
        return new TermQuery(new Term(field, word));
    }

    private static List<Form> bothFields(String word) {
        return List.of(
            new Form("sum of fields",
                () -> Searcher.join(term("title", word), Occur.SHOULD, term("body", word), Occur.SHOULD)),
            new Form("best field",
                () -> new DisjunctionMaxQuery(List.of(term("title", word), term("body", word)), 0)),
            new Form("BM25F", () -> new BM25FQuery.Builder()
                .addField("title").addField("body").addTerm(new BytesRef(word)).build()));
    }

    private static List<Form> prefix(String letters) {
        return List.of(
            new Form("constant score", () -> new PrefixQuery(new Term("body", letters))),
            new Form("scored", () -> {
                var query = new PrefixQuery(new Term("body", letters));
                query.setRewriteMethod(MultiTermQuery.SCORING_BOOLEAN_REWRITE);
                return query;
            }));
    }

    private static List<Form> inCategory(String category) {
        return List.of(
            new Form("category term", () -> term("category", category)),
            new Form("category doc values",
                () -> SortedDocValuesField.newSlowExactQuery("category", new BytesRef(category))));
    }

    private static List<Form> inRange(long first, long last) {
        Supplier<Query> points = () -> LongPoint.newRangeQuery("created", first, last);
        Supplier<Query> values = () -> NumericDocValuesField.newSlowRangeQuery("created", first, last);
        return List.of(
            new Form("points or doc values", () -> new IndexOrDocValuesQuery(points.get(), values.get())),
            new Form("points", points),
            new Form("time doc values", values));
    }

    /** Adds the filter to the query's own clauses, so that one conjunction orders them all by cost. */
    private static Query filtered(Query query, Query filter) {
        if (query instanceof MatchAllDocsQuery) {
            return filter;
        }
        var all = new BooleanQuery.Builder();
        if (query instanceof BooleanQuery clauses && clauses.clauses().get(0).isRequired()) {
            clauses.forEach(all::add);
        } else {
            all.add(query, Occur.MUST);
        }
        return all.add(filter, Occur.FILTER).build();
    }

    private static List<Form> filtered(List<Form> queries, List<Form> filters) {
        var forms = new ArrayList<Form>();
        for (Form query : queries) {
            for (Form filter : filters) {
                forms.add(new Form(query.name() + ", " + filter.name(),
                    () -> filtered(query.query().get(), filter.query().get())));
            }
        }
        return forms;
    }

    private static List<Form> forms(String job, String tsquery, String category, long first, long last) {
        List<Form> word = List.of(new Form("term", () -> term("body", tsquery)));
        String[] words = tsquery.split(" <-> ");
        return switch (job) {
            case "fields" -> bothFields(tsquery);
            case "category" -> filtered(word, inCategory(category));
            case "range" -> filtered(word, inRange(first, last));
            case "filtered-count" -> filtered(filtered(word, inCategory(category)), inRange(first, last));
            case "newest-matches", "facets" -> word;
            case "newest-rows" -> List.of(new Form("all", MatchAllDocsQuery::new));
            case "phrase", "phrase-count" -> List.of(new Form("phrase", () -> new PhraseQuery("body", words)));
            case "prefix" -> prefix(tsquery.replace(":*", ""));
            default -> throw new IllegalArgumentException("unknown job: " + job);
        };
    }

    /** With points, and no total asked for, the collector skips documents that are too old to compete. */
    private int[] newest(Query query, Bits accepted, boolean usePoints) throws IOException {
        var field = new SortField("created", SortField.Type.LONG, true);
        if (usePoints) {
            field.setCanUsePoints();
        }
        var best = TopFieldCollector.create(new Sort(field), 10, 1);
        index.collect(query, accepted, best);
        var hits = best.topDocs().scoreDocs;
        int[] ids = new int[hits.length];
        Arrays.setAll(ids, i -> hits[i].doc + 1);
        return ids;
    }

    /** Returns the number and the count of each category that has matches. */
    private int[] facets(Query query, Bits accepted) throws IOException {
        var counter = new OrdinalCounter();
        index.collect(query, accepted, counter);
        int[] pairs = new int[2 * counter.counts.length];
        int length = 0;
        for (int ordinal = 0; ordinal < counter.counts.length; ordinal++) {
            if (counter.counts[ordinal] > 0) {
                pairs[length++] = categoryNumbers[ordinal];
                pairs[length++] = counter.counts[ordinal];
            }
        }
        return Arrays.copyOf(pairs, length);
    }

    private List<Ending> endings(String job) {
        return switch (job) {
            case "filtered-count", "phrase-count" -> List.of(
                new Ending("count", (query, accepted) -> new int[] {index.search(true, query, accepted)}));
            case "newest-matches", "newest-rows" -> List.of(
                new Ending("sort", (query, accepted) -> newest(query, accepted, false)),
                new Ending("sort that skips", (query, accepted) -> newest(query, accepted, true)));
            case "facets" -> List.of(new Ending("ordinals", this::facets));
            default -> List.of(
                new Ending("top", (query, accepted) -> new int[] {index.search(false, query, accepted)}));
        };
    }

    /** Combines each form and each ending with the three ways to apply the readable set. */
    private static Map<String, Callable<int[]>> ways(
            List<Form> forms, List<Ending> endings, Searcher.Readable readable) {
        var ways = new LinkedHashMap<String, Callable<int[]>>();
        for (Form form : forms) {
            for (Ending ending : endings) {
                String name = form.name() + ", " + ending.name();
                Supplier<Query> query = form.query();
                Collection collection = ending.collection();
                ways.put(name + ", bit set", () -> collection.run(filtered(query.get(), readable.dense()), null));
                ways.put(name + ", roaring", () -> collection.run(filtered(query.get(), readable.sparse()), null));
                ways.put(name + ", live bits", () -> collection.run(query.get(), readable.bits()));
            }
        }
        return ways;
    }

    private static String race(Map<String, Callable<int[]>> ways, double budget) throws Exception {
        int[] answer = null;
        double fastest = Double.POSITIVE_INFINITY;
        String winner = "";
        for (var way : ways.entrySet()) {
            long start = System.nanoTime();
            int[] found = way.getValue().call();
            double first = (System.nanoTime() - start) / 1e6;
            if (answer != null && !Arrays.equals(answer, found)) {
                throw new IllegalStateException("this way disagrees with the others: " + way.getKey());
            }
            answer = found;
            if (first > HOPELESS_MILLISECONDS && first > HOPELESS_RATIO * fastest) {
                continue;
            }
            double median = Searcher.medianMilliseconds(
                () -> Arrays.hashCode(way.getValue().call()), Arrays.hashCode(answer), budget);
            if (median < fastest) {
                fastest = median;
                winner = way.getKey();
            }
        }
        var line = new StringBuilder(fastest + "\t" + winner + "\t");
        Arrays.stream(answer).forEach(number -> line.append(number).append('\t'));
        return line.toString();
    }

    public static void main(String[] arguments) throws Exception {
        BooleanQuery.setMaxClauseCount(Integer.MAX_VALUE);
        var pages = new PageSearcher(Path.of(arguments[0]));
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));

        for (String line = input.readLine(); line != null; line = input.readLine()) {
            String[] fields = line.split("\t");
            String job = fields[1];
            var forms = forms(job, fields[2], fields[3], Long.parseLong(fields[4]), Long.parseLong(fields[5]));
            var ways = ways(forms, pages.endings(job), pages.index.readable(fields[6]));
            System.out.println(race(ways, Double.parseDouble(fields[0])));
        }
    }
}
