"""What is wrong at a site: deformation, trigger levels, acceleration and lack of data."""
