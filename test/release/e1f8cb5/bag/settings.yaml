# Written by moment-localizer simulate.
/**:
  ros__parameters:
    tag_offset:
    - 0.0
    - 0.0
    - 0.0
