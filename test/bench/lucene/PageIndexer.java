import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import org.apache.lucene.document.Document;
import org.apache.lucene.document.Field;
import org.apache.lucene.document.LongPoint;
import org.apache.lucene.document.NumericDocValuesField;
import org.apache.lucene.document.SortedDocValuesField;
import org.apache.lucene.document.StringField;
import org.apache.lucene.document.TextField;
import org.apache.lucene.index.IndexWriter;
import org.apache.lucene.index.LogDocMergePolicy;
import org.apache.lucene.store.FSDirectory;
import org.apache.lucene.util.BytesRef;

/**
 * Indexes the pages on standard input as one segment, in the directory named. Each line holds an id,
 * rules, a body, a title, a category and a time. Both texts get positions, the category a term and doc
 * values, and the time a point and doc values.
 *
 * The ids must count up from 1. LogDocMergePolicy merges only adjacent segments, so a document's
 * number stays one less than its id, and the id need not be stored.
 */
final class PageIndexer {
    private PageIndexer() {}

    public static void main(String[] arguments) throws IOException {
        var config = Indexer.config().setMergePolicy(new LogDocMergePolicy());
        config.getMergePolicy().setNoCFSRatio(0);
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));

        try (var writer = new IndexWriter(FSDirectory.open(Path.of(arguments[0])), config)) {
            int id = 0;
            for (String line = input.readLine(); line != null; line = input.readLine()) {
                String[] columns = line.split("\t");
                if (Integer.parseInt(columns[0]) != ++id) {
                    throw new IllegalArgumentException("the page with id " + id + " is missing");
                }
                long created = Long.parseLong(columns[5]);
                Document document = Indexer.documentWithRules(columns[1]);
                document.add(new TextField("body", columns[2], Field.Store.NO));
                document.add(new TextField("title", columns[3], Field.Store.NO));
                document.add(new StringField("category", columns[4], Field.Store.NO));
                document.add(new SortedDocValuesField("category", new BytesRef(columns[4])));
                document.add(new LongPoint("created", created));
                document.add(new NumericDocValuesField("created", created));
                writer.addDocument(document);
            }
            writer.forceMerge(1);
        }
    }
}
