"""What a fit returns: printing, plotting and saving."""
