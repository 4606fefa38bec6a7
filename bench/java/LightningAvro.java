import java.io.ByteArrayOutputStream;
import java.io.IOException;
import org.apache.avro.io.BinaryDecoder;
import org.apache.avro.io.BinaryEncoder;
import org.apache.avro.io.DecoderFactory;
import org.apache.avro.io.EncoderFactory;

/** bench/lightning.avsc, field by field, as the fastest of Avro's generated classes do it. One per thread. */
final class LightningAvro {
  private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
  private final BinaryEncoder out = EncoderFactory.get().directBinaryEncoder(bytes, null);
  private BinaryDecoder in;

  byte[] encode(Lightning lightning) throws IOException {
    bytes.reset();
    out.writeLong(lightning.timestamp);
    out.writeLong(lightning.power);
    out.writeBoolean(lightning.strokeTheGround);
    out.writeDouble(lightning.coordinates.longitude);
    out.writeDouble(lightning.coordinates.latitude);
    return bytes.toByteArray();
  }

  Lightning decode(byte[] record) throws IOException {
    in = DecoderFactory.get().binaryDecoder(record, in);
    Lightning lightning = new Lightning();
    lightning.timestamp = in.readLong();
    lightning.power = in.readLong();
    lightning.strokeTheGround = in.readBoolean();
    lightning.coordinates = new Lightning.Coordinates();
    lightning.coordinates.longitude = in.readDouble();
    lightning.coordinates.latitude = in.readDouble();
    return lightning;
  }
}
