levels:
  ground:
    elevation: 0
    measurements:
      - [0, 1, {distance: [3, 5]}]
    fiducials: [[0, 0, f], [100, 0, g]]
    vertices:
      - [0, 0, 0, dock, {is_charger: [4, true]}]
      - [100, 0, 0, "", {lift_cabin: [1, cabin]}]
      - [0, 60, 0, desk, {pickup_dispenser: [1, hatch]}]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0], mutex: [1, hall]}]
      - [0, 2, {bidirectional: [4, true], graph_idx: [2, 0], orientation: [1, forward], speed_limit: [3, 0.5]}]
  upper:
    elevation: 4
    fiducials: [[10, 10, f], [210, 10, g]]
    vertices:
      - [210, 10, 0, "", {lift_cabin: [1, cabin]}]
      - [10, 10, 0, room, {dropoff_ingestor: [1, door]}]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]
