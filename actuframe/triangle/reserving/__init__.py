"""From a triangle frame to factors and reserves, by way of the kernels."""
