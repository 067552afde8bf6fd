model Loop "A controller stirs a flocculation well so that its flocs keep a median size"
  parameter Real target = 90e-6 "m";
  parameter Real gain = 1e-3 "1/s";
  Real shear(start = 15, fixed = true) "1/s";
  well_me_FMU plant;
equation
  der(shear) = gain * shear * (plant.well_d50 / target - 1);
  plant.shear_well = shear;
end Loop;
