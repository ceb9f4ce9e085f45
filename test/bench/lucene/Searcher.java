import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import org.apache.lucene.index.DirectoryReader;
import org.apache.lucene.index.LeafReaderContext;
import org.apache.lucene.index.Term;
import org.apache.lucene.search.BooleanClause.Occur;
import org.apache.lucene.search.BooleanQuery;
import org.apache.lucene.search.BulkScorer;
import org.apache.lucene.search.Collector;
import org.apache.lucene.search.DocIdSetIterator;
import org.apache.lucene.search.IndexSearcher;
import org.apache.lucene.search.Query;
import org.apache.lucene.search.ScoreMode;
import org.apache.lucene.search.Scorer;
import org.apache.lucene.search.TermInSetQuery;
import org.apache.lucene.search.TermQuery;
import org.apache.lucene.search.TopScoreDocCollector;
import org.apache.lucene.search.TotalHitCountCollector;
import org.apache.lucene.store.MMapDirectory;
import org.apache.lucene.util.BitDocIdSet;
import org.apache.lucene.util.Bits;
import org.apache.lucene.util.BytesRef;
import org.apache.lucene.util.FixedBitSet;
import org.apache.lucene.util.RoaringDocIdSet;

/**
 * Times searches of the index that Indexer wrote. Each line of standard input holds, between tabs:
 * milliseconds to spend, "warm" or "cold", "count" or "top", a tsquery, and principals between commas.
 * The answer is the median milliseconds of the fastest way to filter, and the number of hits.
 */
final class Searcher {
    private static final int MIN_RUNS = 3;
    private static final int MAX_RUNS = 10000;

    record Readable(FixedBitSet bits, Query dense, Query sparse) {}

    private final IndexSearcher searcher;
    final LeafReaderContext segment;
    private final Map<String, Readable> readableSets = new HashMap<>();
    private int layerCount;

    Searcher(Path path) throws IOException {
        searcher = new IndexSearcher(DirectoryReader.open(new MMapDirectory(path)));
        searcher.setQueryCache(null);
        segment = searcher.getIndexReader().leaves().get(0);
        while (segment.reader().terms("layer" + layerCount) != null) {
            layerCount++;
        }
    }

    private static Query parse(String tsquery) {
        String[] parts = tsquery.split(" ");
        if (parts.length == 1) {
            return new TermQuery(new Term("body", tsquery));
        }
        var query = new BooleanQuery.Builder();
        for (int i = 0; i < parts.length; i += 2) {
            query.add(parse(parts[i]), parts[1].equals("&") ? Occur.MUST : Occur.SHOULD);
        }
        return query.build();
    }

    static Query join(Query left, Occur leftOccur, Query right, Occur rightOccur) {
        return new BooleanQuery.Builder().add(left, leftOccur).add(right, rightOccur).build();
    }

    /** Given a sorted set, TermInSetQuery does not sort again for each layer. */
    private Query[] layers(String principals) {
        var names = new TreeSet<BytesRef>();
        for (String name : principals.split(",")) {
            names.add(new BytesRef(name));
        }
        Query[] layers = new Query[layerCount];
        Arrays.setAll(layers, layer -> new TermInSetQuery("layer" + layer, names));
        return layers;
    }

    private Query layersAsQuery(String principals) {
        Query[] layers = layers(principals);
        int lastAllow = (layerCount - 1) / 2 * 2;
        Query filter = layers[lastAllow];
        for (int layer = lastAllow - 2; layer >= 0; layer -= 2) {
            filter = join(filter, Occur.FILTER, layers[layer + 1], Occur.MUST_NOT);
            filter = join(layers[layer], Occur.SHOULD, filter, Occur.SHOULD);
        }
        return filter;
    }

    private FixedBitSet layersAsBits(String principals) throws IOException {
        Query[] layers = layers(principals);
        var bits = new FixedBitSet(segment.reader().maxDoc());
        for (int layer = layerCount - 1; layer >= 0; layer--) {
            Scorer scorer = searcher
                .createWeight(searcher.rewrite(layers[layer]), ScoreMode.COMPLETE_NO_SCORES, 1)
                .scorer(segment);
            DocIdSetIterator named = scorer == null ? DocIdSetIterator.empty() : scorer.iterator();
            if (layer % 2 == 0) {
                bits.or(named);
            } else {
                while (named.nextDoc() != DocIdSetIterator.NO_MORE_DOCS) {
                    bits.clear(named.docID());
                }
            }
        }
        return bits;
    }

    Readable readable(String principals) throws IOException {
        if (!readableSets.containsKey(principals)) {
            FixedBitSet bits = layersAsBits(principals);
            var dense = new BitDocIdSet(bits, bits.cardinality());
            var sparse = new RoaringDocIdSet.Builder(bits.length()).add(dense.iterator()).build();
            readableSets.put(principals, new Readable(bits, new BitSetQuery(dense), new BitSetQuery(sparse)));
        }
        return readableSets.get(principals);
    }

    void collect(Query query, Bits accepted, Collector collector) throws IOException {
        BulkScorer scorer = searcher.createWeight(searcher.rewrite(query), collector.scoreMode(), 1)
            .bulkScorer(segment);
        if (scorer != null) {
            scorer.score(collector.getLeafCollector(segment), accepted);
        }
    }

    int search(boolean count, Query query, Bits accepted) throws IOException {
        if (count) {
            var counter = new TotalHitCountCollector();
            collect(query, accepted, counter);
            return counter.getTotalHits();
        }
        // Asking for no total lets Lucene skip blocks by their score bounds.
        var best = TopScoreDocCollector.create(10, 1);
        collect(query, accepted, best);
        return best.topDocs().scoreDocs.length;
    }

    private int searchWithin(boolean count, String tsquery, Query filter) throws IOException {
        return search(count, join(parse(tsquery), Occur.MUST, filter, Occur.FILTER), null);
    }

    /** A clause can lead the search; bits that stand in for live documents are cheaper to test. */
    private List<Callable<Integer>> ways(boolean warm, boolean count, String tsquery, String principals)
            throws IOException {
        if (!warm) {
            return List.of(
                () -> searchWithin(count, tsquery, layersAsQuery(principals)),
                () -> search(count, parse(tsquery), layersAsBits(principals)));
        }
        Readable readable = readable(principals);
        return List.of(
            () -> searchWithin(count, tsquery, readable.dense()),
            () -> searchWithin(count, tsquery, readable.sparse()),
            () -> search(count, parse(tsquery), readable.bits()));
    }

    static double medianMilliseconds(Callable<Integer> way, int hits, double budget) throws Exception {
        var times = new ArrayList<Long>();
        long deadline = System.nanoTime() + (long) (budget * 1e6);
        while (times.size() < MIN_RUNS || (times.size() < MAX_RUNS && System.nanoTime() < deadline)) {
            long start = System.nanoTime();
            if (way.call() != hits) {
                throw new IllegalStateException("two ways to filter disagree");
            }
            times.add(System.nanoTime() - start);
        }
        times.sort(null);
        return times.get(times.size() / 2) / 1e6;
    }

    public static void main(String[] arguments) throws Exception {
        var index = new Searcher(Path.of(arguments[0]));
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));

        for (String line = input.readLine(); line != null; line = input.readLine()) {
            String[] fields = line.split("\t");
            var ways = index.ways(fields[1].equals("warm"), fields[2].equals("count"), fields[3], fields[4]);
            int hits = ways.get(0).call();
            double fastest = Double.POSITIVE_INFINITY;
            for (var way : ways) {
                fastest = Math.min(fastest, medianMilliseconds(way, hits, Double.parseDouble(fields[0])));
            }
            System.out.println(fastest + "\t" + hits + "\t");
        }
    }
}
