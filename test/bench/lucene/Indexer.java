import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import org.apache.lucene.analysis.core.WhitespaceAnalyzer;
import org.apache.lucene.document.Document;
import org.apache.lucene.document.Field;
import org.apache.lucene.document.FieldType;
import org.apache.lucene.document.StringField;
import org.apache.lucene.index.IndexOptions;
import org.apache.lucene.index.IndexWriter;
import org.apache.lucene.index.IndexWriterConfig;
import org.apache.lucene.store.FSDirectory;

/**
 * Indexes the documents on standard input as one segment, in the directory named.
 *
 * A rule list is cut into runs of one sign. The field "layerN" holds the principals of run N; even
 * layers allow and odd ones deny. No query needs positions or stored fields, so none are kept.
 */
final class Indexer {
    private Indexer() {}

    static IndexWriterConfig config() {
        return new IndexWriterConfig(new WhitespaceAnalyzer())
            .setOpenMode(IndexWriterConfig.OpenMode.CREATE)
            .setRAMBufferSizeMB(512)
            .setUseCompoundFile(false);
    }

    static Document documentWithRules(String rules) {
        Document document = new Document();
        int layer = 0;
        for (String rule : rules.split(" ")) {
            if (rule.startsWith("+") != (layer % 2 == 0)) {
                layer++;
            }
            document.add(new StringField("layer" + layer, rule.substring(1), Field.Store.NO));
        }
        return document;
    }

    public static void main(String[] arguments) throws IOException {
        FieldType text = new FieldType();
        text.setIndexOptions(IndexOptions.DOCS_AND_FREQS);
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));

        try (var writer = new IndexWriter(FSDirectory.open(Path.of(arguments[0])), config())) {
            for (String line = input.readLine(); line != null; line = input.readLine()) {
                String[] columns = line.split("\t");
                Document document = documentWithRules(columns[1]);
                document.add(new Field("body", columns[2], text));
                writer.addDocument(document);
            }
            writer.forceMerge(1);
        }
    }
}
