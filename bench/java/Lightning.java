import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;

public class Lightning {
  static final ObjectReader JSON = new ObjectMapper().readerFor(Lightning.class);

  public static class Coordinates {
    public double longitude, latitude;
  }

  public long timestamp, power;
  public boolean strokeTheGround;
  public Coordinates coordinates;

  int cell() {
    return (int) Math.floor(coordinates.longitude / 10 + 18) * 100 + (int) Math.floor(coordinates.latitude / 10 + 9);
  }
}
