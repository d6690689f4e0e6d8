"""The pin map of each build, as Pico GPIO numbers. The wiring pages are generated from it."""

_COMMON = {
    "button": 2,  # to ground
    "stop_switch": 3,  # normally closed to ground, so a broken wire also stops
    "i2c_sda": 4,  # I2C0: NAU7802 and AS5600
    "i2c_scl": 5,
    "motor_pwm": 6,
    "motor_direction": 7,  # high flexes the elbow, which helps
    "motor_enable": 8,  # high runs
    "sd_sck": 10,  # SPI1
    "sd_mosi": 11,
    "sd_miso": 12,
    "sd_cs": 13,
    "status_light": 14,
    "flicker": 15,  # high lights the LEDs
}

BUILDS = {
    "ads1299": dict(
        _COMMON,
        ads_miso=16,  # SPI0
        ads_cs=17,
        ads_sck=18,
        ads_mosi=19,
        ads_reset=20,
        ads_drdy=21,  # an odd pin: only those can clock a PWM slice, which counts the conversions
    ),
    "adc": dict(_COMMON, emg1=26, emg2=27, force=28),
}
