import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Locale;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.connector.kafka.source.reader.deserializer.KafkaRecordDeserializationSchema;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.windowing.ProcessWindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.producer.ProducerRecord;

/** Five-minute means by resource in Apache Flink: parallelism 1, exactly once. See meter.py. */
public class Means {
    private static final String[] SERIES = {"agc", "meter"};
    // The mini cluster runs in this process, so its tasks share this with main.
    private static final AtomicLong COUNT = new AtomicLong();

    public static class Message {
        public String resource;
        public String time;
        public double mw;
    }

    public static class Sample {
        public String resource;
        public int series;
        public long timeMs;
        public double mw;
    }

    /** One window holds both of a resource's series, which saves a timer. */
    public static class Sums {
        public double[] mw = new double[SERIES.length];
        public long[] count = new long[SERIES.length];
    }

    public static class Mean {
        public String key;
        public double mw;
    }

    static class Decode implements KafkaRecordDeserializationSchema<Sample> {
        private static final ObjectReader READER = new ObjectMapper().readerFor(Message.class);

        @Override
        public void deserialize(ConsumerRecord<byte[], byte[]> record, Collector<Sample> out)
                throws IOException {
            Message message = READER.readValue(record.value());
            Sample sample = new Sample();
            sample.resource = message.resource;
            sample.series = record.topic().endsWith(SERIES[0]) ? 0 : 1;
            sample.timeMs = Instant.parse(message.time).toEpochMilli();
            sample.mw = message.mw;
            out.collect(sample);
        }

        @Override
        public TypeInformation<Sample> getProducedType() {
            return TypeInformation.of(Sample.class);
        }
    }

    static class AddUp implements AggregateFunction<Sample, Sums, Sums> {
        @Override
        public Sums createAccumulator() {
            return new Sums();
        }

        @Override
        public Sums add(Sample sample, Sums sums) {
            COUNT.incrementAndGet(); // here, so that one that is queued or late does not count
            sums.mw[sample.series] += sample.mw;
            sums.count[sample.series]++;
            return sums;
        }

        @Override
        public Sums getResult(Sums sums) {
            return sums;
        }

        @Override
        public Sums merge(Sums some, Sums others) {
            throw new UnsupportedOperationException("tumbling windows are never merged");
        }
    }

    static class Divide extends ProcessWindowFunction<Sums, Mean, String, TimeWindow> {
        @Override
        public void process(String resource, Context context, Iterable<Sums> one, Collector<Mean> out) {
            Sums sums = one.iterator().next();
            for (int series = 0; series < SERIES.length; series++) {
                if (sums.count[series] > 0) {
                    Mean mean = new Mean();
                    mean.key = SERIES[series] + "/" + resource + "@" + context.window().getStart();
                    mean.mw = sums.mw[series] / sums.count[series];
                    out.collect(mean);
                }
            }
        }
    }

    public static void main(String[] arguments) throws Exception {
        String bootstrap = arguments[0], prefix = arguments[1], folder = arguments[2];
        long total = Long.parseLong(arguments[3]);
        double mostSeconds = Double.parseDouble(arguments[4]);

        StreamExecutionEnvironment flink =
            StreamExecutionEnvironment.createLocalEnvironment(1, settings(folder));
        // Each partition is in time order, and has a watermark of its own.
        WatermarkStrategy<Sample> watermarks = WatermarkStrategy.<Sample>forMonotonousTimestamps()
            .withTimestampAssigner((sample, kafkaTimeMs) -> sample.timeMs);
        flink.fromSource(source(bootstrap, prefix), watermarks, "samples")
            .keyBy(sample -> sample.resource)
            .window(TumblingEventTimeWindows.of(Duration.ofMinutes(5)))
            .aggregate(new AddUp(), new Divide())
            .sinkTo(sink(bootstrap, prefix));
        Future<?> job = flink.executeAsync("means").getJobExecutionResult();

        while (COUNT.get() == 0 && !job.isDone()) {
            Thread.sleep(5);
        }
        long first = COUNT.get(), started = System.nanoTime();
        double cpuStarted = cpuSeconds();
        while (COUNT.get() < total && !job.isDone() && (System.nanoTime() - started) / 1e9 < mostSeconds) {
            Thread.sleep(20);
        }
        System.out.printf(Locale.ROOT, "{\"messages\": %d, \"seconds\": %f, \"cpu_seconds\": %f}%n",
            COUNT.get() - first, (System.nanoTime() - started) / 1e9, cpuSeconds() - cpuStarted);
        if (COUNT.get() == total || job.isDone()) {
            job.get(); // which commits the last means, or throws if the job failed
            if (COUNT.get() != total) {
                throw new IllegalStateException("only " + COUNT + " samples reached their windows");
            }
        }
        Runtime.getRuntime().halt(0);
    }

    private static Configuration settings(String folder) {
        Configuration settings = new Configuration();
        settings.setString("execution.runtime-mode", "STREAMING");
        settings.setString("execution.checkpointing.mode", "EXACTLY_ONCE");
        settings.setString("execution.checkpointing.interval", "5 s");
        settings.setString("execution.checkpointing.dir", Path.of(folder).toUri().toString());
        settings.setString("restart-strategy.type", "none"); // a replay would be counted twice
        // For throughput: state on the heap, no copies between operators, and never Kryo.
        settings.setString("state.backend.type", "hashmap");
        settings.setString("pipeline.object-reuse", "true");
        settings.setString("pipeline.generic-types", "false");
        settings.setString("io.tmp.dirs", folder);
        for (String key : new String[] {"rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host"}) {
            settings.setString(key, "127.0.0.1");
        }
        return settings;
    }

    private static KafkaSource<Sample> source(String bootstrap, String prefix) {
        return KafkaSource.<Sample>builder()
            .setBootstrapServers(bootstrap)
            .setTopics(prefix + "." + SERIES[0], prefix + "." + SERIES[1])
            .setGroupId("peer-" + ProcessHandle.current().pid())
            .setStartingOffsets(OffsetsInitializer.earliest())
            .setBounded(OffsetsInitializer.latest()) // so that the last windows close
            .setDeserializer(new Decode())
            .setProperty("isolation.level", "read_committed")
            .setProperty("max.poll.records", "10000")
            .build();
    }

    private static KafkaSink<Mean> sink(String bootstrap, String prefix) {
        String topic = prefix + ".peer-means";
        return KafkaSink.<Mean>builder()
            .setBootstrapServers(bootstrap)
            .setDeliveryGuarantee(DeliveryGuarantee.EXACTLY_ONCE)
            .setTransactionalIdPrefix("peer-" + ProcessHandle.current().pid())
            .setProperty("transaction.timeout.ms", "60000") // Flink's default is over a broker's limit
            .setProperty("batch.size", "200000")
            .setProperty("linger.ms", "100")
            .setProperty("compression.type", "lz4")
            .setRecordSerializer((mean, context, timeMs) -> new ProducerRecord<>(topic,
                mean.key.getBytes(StandardCharsets.UTF_8), ByteBuffer.allocate(8).putDouble(mean.mw).array()))
            .build();
    }

    private static double cpuSeconds() {
        return ProcessHandle.current().info().totalCpuDuration().orElseThrow().toMillis() / 1e3;
    }
}
