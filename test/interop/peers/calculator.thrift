struct Point {
  1: i32 x
  2: i32 y
}

struct Sample {
  1: bool flag
  2: i8 tiny
  3: i16 small
  4: i64 large
  5: double ratio
  6: string text
  7: binary data
  8: list<Point> points
  9: set<i32> ids
  10: map<string, list<i32>> table
  11: optional string absent
}

exception Impossible {
  1: string why
}

service Calculator {
  double divide(1: i32 a, 2: i32 b) throws (1: Impossible impossible)
  Sample mirror(1: Sample sample)
  void reset()
  void crash()
  void missing()
  oneway void log(1: string line)
}
