import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.time.Instant;
import java.util.Locale;
import java.util.Properties;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.TimeWindows;

/** Five-minute means by resource in Kafka Streams: one thread, exactly once. See meter.py. */
public class Means {
    public static class Sample {
        public String resource;
        public String time;
        public double mw;
    }

    public static void main(String[] arguments) throws InterruptedException {
        String prefix = arguments[1];
        long total = Long.parseLong(arguments[3]);
        double mostSeconds = Double.parseDouble(arguments[4]);

        Properties settings = new Properties();
        settings.put("bootstrap.servers", arguments[0]);
        settings.put("application.id", "peer-" + ProcessHandle.current().pid());
        settings.put("state.dir", arguments[2]);
        settings.put("num.stream.threads", 1);
        settings.put("processing.guarantee", "exactly_once_v2");
        // For throughput: long transactions, a cache that holds every window, and large batches.
        settings.put("commit.interval.ms", 5000);
        settings.put("statestore.cache.max.bytes", 256L << 20);
        settings.put("consumer.max.poll.records", 10_000);
        settings.put("producer.transaction.timeout.ms", 60_000);
        settings.put("producer.batch.size", 200_000);
        settings.put("producer.compression.type", "lz4");

        ObjectReader reader = new ObjectMapper().readerFor(Sample.class);
        Serde<Sample> json = Serdes.serdeFrom((topic, sample) -> null, (topic, bytes) -> {
            try {
                return reader.readValue(bytes);
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
        });
        AtomicLong count = new AtomicLong();
        StreamsBuilder builder = new StreamsBuilder();
        for (String topic : new String[] {prefix + ".agc", prefix + ".meter"}) {
            builder.stream(topic, Consumed.with(Serdes.String(), json).withTimestampExtractor(
                        (record, before) -> Instant.parse(((Sample) record.value()).time).toEpochMilli()))
                .peek((resource, sample) -> count.incrementAndGet())
                .groupByKey()
                .windowedBy(TimeWindows.ofSizeWithNoGrace(Duration.ofMinutes(5)))
                .aggregate(() -> new byte[16], (resource, sample, sums) -> add(sums, sample.mw),
                    Materialized.with(Serdes.String(), Serdes.ByteArray()))
                .toStream()
                .map((window, sums) -> KeyValue.pair(window.key() + "@" + window.window().start(),
                    ByteBuffer.wrap(sums).getDouble(0) / ByteBuffer.wrap(sums).getLong(8)))
                .to(prefix + ".peer-means", Produced.with(Serdes.String(), Serdes.Double()));
        }
        new KafkaStreams(builder.build(), settings).start();

        while (count.get() == 0) {
            Thread.sleep(5);
        }
        long first = count.get(), started = System.nanoTime();
        double cpuStarted = cpuSeconds();
        while (count.get() < total && (System.nanoTime() - started) / 1e9 < mostSeconds) {
            Thread.sleep(20);
        }
        System.out.printf(Locale.ROOT, "{\"messages\": %d, \"seconds\": %f, \"cpu_seconds\": %f}%n",
            count.get() - first, (System.nanoTime() - started) / 1e9, cpuSeconds() - cpuStarted);
        Runtime.getRuntime().halt(0);
    }

    private static byte[] add(byte[] sums, double mw) {
        ByteBuffer old = ByteBuffer.wrap(sums);
        return ByteBuffer.allocate(16).putDouble(old.getDouble(0) + mw).putLong(old.getLong(8) + 1).array();
    }

    private static double cpuSeconds() {
        return ProcessHandle.current().info().totalCpuDuration().orElseThrow().toMillis() / 1e3;
    }
}
