import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.util.Date;
import java.util.List;
import java.util.Map;
import org.apache.kafka.connect.data.*;
import org.apache.kafka.connect.json.JsonConverter;

/** Prints one scan as Kafka Connect's JsonConverter writes it, a line for each of its settings. */
public class ConnectPoints {
    public static void main(String[] arguments) {
        Schema point = SchemaBuilder.struct()
            .field("tag", Schema.STRING_SCHEMA)
            .field("time", Timestamp.SCHEMA)
            .field("value", Decimal.builder(3).optional().build())
            .field("quality", Schema.INT16_SCHEMA)
            .build();
        Schema scan = SchemaBuilder.struct().field("points", SchemaBuilder.array(point).build()).build();
        Date time = new Date(1713027600250L);
        Struct value = new Struct(scan).put("points", List.of(
            new Struct(point).put("tag", "U.KW").put("time", time)
                .put("value", new BigDecimal("-1234.500")).put("quality", (short) 192),
            new Struct(point).put("tag", "U.AGC").put("time", time)
                .put("value", new BigDecimal("7.000")).put("quality", (short) 24)));
        for (Map<String, String> settings : List.of(
            Map.of("schemas.enable", "true"),
            Map.of("schemas.enable", "true", "decimal.format", "NUMERIC"),
            Map.of("schemas.enable", "false", "decimal.format", "NUMERIC"))) {
            try (JsonConverter converter = new JsonConverter()) {
                converter.configure(settings, false);
                byte[] message = converter.fromConnectData("plant", scan, value);
                System.out.println(new String(message, StandardCharsets.UTF_8));
            }
        }
    }
}
